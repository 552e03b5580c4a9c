// One small project for each tool. `fixed` matches what the tool writes under a name that does not
// change. Everything else in `out`, apart from pages and copies from `public/`, is hashed.
import { mapFiles, page, publicFiles, sources, VIEWS } from './app.js'

const ROUTES = VIEWS.filter((name) => /^[a-z]+$/i.test(name)).slice(0, 12)
const byUrl = (path) => `const url = new URL('${path}', import.meta.url).href`
const entryPage = page('<script type="module" src="./src/app.js"></script>')

const vite = (name, version, flags) => ({
  name,
  packages: [`vite@${version}`],
  files: { ...sources('assets'), ...publicFiles('public', 'assets'), 'index.html': entryPage },
  command: `vite build ${flags}`,
  out: 'dist',
})

const webpack = (name, hashedFolder, names) => ({
  name,
  packages: [
    'webpack@5',
    'webpack-cli',
    'html-webpack-plugin',
    'mini-css-extract-plugin',
    'css-loader',
  ],
  files: {
    ...sources(hashedFolder),
    ...publicFiles('public', hashedFolder),
    'webpack.config.js': `import Html from 'html-webpack-plugin'
      import Css from 'mini-css-extract-plugin'
      export default {
        mode: 'production', entry: './src/app.js', devtool: 'source-map',
        output: { filename: '${names.script}', assetModuleFilename: '${names.asset}' },
        plugins: [new Html(), new Css({ filename: '${names.style}' })],
        module: { rules: [
          { test: /\\.css$/, use: [Css.loader, 'css-loader'] },
          { test: /\\.(png|gif|woff2)$/, type: 'asset/resource' },
        ] },
      }`,
  },
  command: 'webpack',
  copiesPublic: false,
  out: 'dist',
})

const next = (name, flags) => ({
  name,
  packages: ['next', 'react', 'react-dom'],
  files: {
    ...sources('static', byUrl),
    ...publicFiles('public', 'static'),
    'next.config.js': `export default { output: 'export', experimental: { cpus: 1 } }`,
    'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>',
    'app/page.js': `'use client'\nimport '../src/app.js'\nexport default () => <p />`,
    ...mapFiles(ROUTES, (name) => [
      [`app/${name}/page.js`, `'use client'\nexport default () => <h1>${name}</h1>`],
    ]),
  },
  command: `next build ${flags}`,
  out: 'out',
  fixed: /^(?!\/_next\/).*\.txt$/,
})

const scriptOnly = (name, packages, files, command) => ({
  name,
  packages,
  files: { ...sources(''), ...publicFiles('public', ''), 'index.html': entryPage, ...files },
  command,
  copiesPublic: false,
  out: 'dist',
})

export const PROJECTS = [
  vite('vite', 8, ''),
  vite('vite-manifest', 8, '--manifest --sourcemap'),
  vite('vite-rollup', 6, '--base=./'),
  webpack('webpack', '', {
    script: '[name].[contenthash].js',
    style: '[name].[contenthash].css',
    asset: '[hash][ext]',
  }),
  webpack('webpack-short', 'static/media', {
    script: 'static/js/[name].[contenthash:8].js',
    style: 'static/css/[name].[contenthash:8].css',
    asset: 'static/media/[name].[hash:8][ext]',
  }),
  {
    name: 'esbuild',
    packages: ['esbuild'],
    files: { ...sources(''), ...publicFiles('public', '') },
    // No page is written, as in an app whose server renders its own.
    command: `esbuild src/app.js --bundle --splitting --format=esm --minify --outdir=dist
      --entry-names=[name]-[hash] --loader:.png=file --loader:.gif=file --loader:.woff2=file`,
    copiesPublic: false,
    out: 'dist',
  },
  {
    name: 'parcel',
    // Parcel fails to read package.json with later versions of this parser.
    packages: ['parcel@2', '@lezer/lr@1.4.2'],
    files: { ...sources('', byUrl), ...publicFiles('public', ''), 'index.html': entryPage },
    command: 'parcel build index.html',
    copiesPublic: false,
    out: 'dist',
  },
  {
    name: 'astro',
    packages: ['astro'],
    files: {
      ...sources('_astro', byUrl),
      ...publicFiles('public', '_astro'),
      ...mapFiles(['index', ...ROUTES], (name) => [
        [
          `src/pages/${name}.astro`,
          page(`<script>import '../app.js'; console.log('${name}')</script>`),
        ],
      ]),
    },
    command: 'astro build',
    out: 'dist',
  },
  {
    name: 'sveltekit',
    packages: [
      '@sveltejs/kit@2',
      '@sveltejs/adapter-static@3',
      '@sveltejs/vite-plugin-svelte',
      'svelte',
      'vite',
    ],
    files: {
      ...sources('_app'),
      ...publicFiles('public', '_app'),
      'svelte.config.js': `import adapter from '@sveltejs/adapter-static'
        export default { kit: { adapter: adapter({ precompress: true }), files: { assets: 'public' } } }`,
      'vite.config.js': `import { sveltekit } from '@sveltejs/kit/vite'
        export default { plugins: [sveltekit()] }`,
      'src/app.html':
        '<html><head>%sveltekit.head%</head><body><div>%sveltekit.body%</div></body></html>',
      'src/routes/+layout.js': 'export const prerender = true',
      'src/routes/+page.svelte': `<script>import '../app.js'</script>`,
      ...mapFiles(ROUTES, (name) => [[`src/routes/${name}/+page.svelte`, `<h1>${name}</h1>`]]),
    },
    command: 'vite build',
    out: 'build',
    fixed: /^\/_app\/(version\.json|env\.js)/,
  },
  {
    name: 'nuxt',
    packages: ['nuxt'],
    files: {
      ...sources('_nuxt'),
      ...publicFiles('public', '_nuxt'),
      'nuxt.config.js': 'export default { telemetry: false }',
      'pages/index.vue': `<script setup>import '../src/app.js'</script><template><p /></template>`,
      ...mapFiles(ROUTES, (name) => [
        [`pages/${name}.vue`, `<template><h1>${name}</h1></template>`],
      ]),
    },
    command: 'nuxt generate',
    out: '.output/public',
    fixed: /\/(_payload|latest)\.json$/,
  },
  next('next', ''),
  next('next-webpack', '--webpack'),
  {
    name: 'vitepress',
    packages: ['vitepress@1'],
    files: {
      ...publicFiles('public', 'assets'),
      ...mapFiles(['index', ...VIEWS], (name) => [[`${name}.md`, `# ${name}`]]),
    },
    command: 'vitepress build',
    out: '.vitepress/dist',
    fixed: /^\/(hashmap\.json|vp-icons\.css)$/,
  },
  {
    name: 'angular',
    packages: [
      ...['core', 'cli', 'build', 'common', 'compiler', 'compiler-cli', 'platform-browser'].map(
        (name) => `@angular/${name}`,
      ),
      'rxjs',
      'tslib',
    ],
    files: {
      ...sources('media'),
      ...publicFiles('public', 'media'),
      'src/index.html': page('<app-root></app-root>'),
      'src/main.ts': `import './app.js'
        import { Component } from '@angular/core'
        import { bootstrapApplication } from '@angular/platform-browser'
        @Component({ selector: 'app-root', template: '<p></p>' }) class App {}
        bootstrapApplication(App)`,
      'tsconfig.json': JSON.stringify({
        compilerOptions: { target: 'ES2022', module: 'preserve', skipLibCheck: true },
        files: ['src/main.ts'],
      }),
      'angular.json': JSON.stringify({
        version: 1,
        projects: {
          app: {
            projectType: 'application',
            root: '',
            architect: {
              build: {
                builder: '@angular/build:application',
                options: {
                  browser: 'src/main.ts',
                  index: 'src/index.html',
                  tsConfig: 'tsconfig.json',
                  styles: ['src/app.css'],
                  assets: [{ glob: '**/*', input: 'public' }],
                  loader: { '.png': 'file', '.gif': 'file', '.woff2': 'file' },
                  outputHashing: 'all',
                },
              },
            },
          },
        },
      }),
    },
    command: 'ng build',
    out: 'dist/app/browser',
  },
  {
    name: 'hugo',
    // Debian has it, and npm's packages download it.
    program: 'hugo',
    packages: [],
    files: {
      ...publicFiles('public', 'images'),
      'config.toml': `staticDir = 'public'\npublishDir = 'dist'\ndisableKinds = ['RSS', 'sitemap', 'taxonomy', 'term']`,
      ...mapFiles(ROUTES, (name) => [[`assets/images/${name}.svg`, `<svg id="${name}"/>`]]),
      'assets/css/site.css': 'p { margin: 0 }',
      'assets/js/site.js': 'console.log(1)',
      'layouts/index.html': page(
        '{{ range resources.Match "**" }}<link href="{{ (fingerprint .).RelPermalink }}">{{ end }}',
      ),
    },
    command: 'hugo',
    out: 'dist',
  },
  {
    name: 'eleventy',
    packages: ['@11ty/eleventy@3'],
    files: {
      ...publicFiles('public', ''),
      'eleventy.config.js': `export default (config) => ['css', 'js'].forEach((type) => config.addBundle(type))`,
      ...mapFiles(['index', ...VIEWS], (name) => [
        [
          `src/${name}.njk`,
          page(`{% css %}/* ${name} */{% endcss %}{% js %}// ${name}{% endjs %}
            <link href="{% getBundleFileUrl 'css' %}"><script src="{% getBundleFileUrl 'js' %}"></script>`),
        ],
      ]),
    },
    command: 'eleventy --input=src --output=dist',
    copiesPublic: false,
    out: 'dist',
  },
  {
    name: 'rsbuild',
    packages: ['@rsbuild/core@2'],
    files: {
      ...sources('static/image'),
      ...publicFiles('public', 'static/image'),
      'src/index.js': `import './app.js'`,
    },
    command: 'rsbuild build',
    out: 'dist',
  },
  scriptOnly(
    'rollup',
    ['rollup@4'],
    {
      'rollup.config.js': `import { readFileSync } from 'node:fs'
        import { basename } from 'node:path'
        function load(id) {
          if (id.endsWith('.js')) return null
          const file = this.emitFile({ type: 'asset', name: basename(id), source: readFileSync(id) })
          return 'globalThis.url = import.meta.ROLLUP_FILE_URL_' + file + '; export default url'
        }
        export default { input: 'src/app.js', plugins: [{ load }],
          output: { dir: 'dist', entryFileNames: '[name]-[hash].js' } }`,
    },
    'rollup --config',
  ),
  scriptOnly(
    'bun',
    ['@oven/bun-linux-x64-baseline'],
    {},
    'node_modules/@oven/bun-linux-x64-baseline/bin/bun build index.html --splitting --minify --outdir=dist',
  ),
  scriptOnly(
    'farm',
    ['@farmfe/core@1', '@farmfe/cli@1'],
    {
      'farm.config.js': `export default { publicDir: 'none', compilation: { presetEnv: false, output: { assetsFilename: '[resourceName].[contentHash].[ext]' } } }`,
    },
    'farm build',
  ),
]

/** Tools that the rules were not adjusted to. One that they are adjusted to moves to `PROJECTS`. */
export const HELD_OUT_PROJECTS = [
  scriptOnly(
    'rolldown',
    ['rolldown@1'],
    {
      'rolldown.config.js': `export default { input: 'src/app.js',
        moduleTypes: { '.png': 'asset', '.gif': 'asset', '.woff2': 'asset', '.css': 'asset' },
        output: { dir: 'dist', entryFileNames: '[name]-[hash].js' } }`,
    },
    'rolldown --config',
  ),
  scriptOnly(
    'rspack',
    ['@rspack/core@2', '@rspack/cli@2'],
    {
      'rspack.config.js': `import { rspack } from '@rspack/core'
        export default { mode: 'production', entry: './src/app.js',
          output: { filename: '[name].[contenthash].js' }, plugins: [new rspack.HtmlRspackPlugin()],
          module: { rules: [
            { test: /\\.css$/, type: 'css' },
            { test: /\\.(png|gif|woff2)$/, type: 'asset/resource' },
          ] } }`,
    },
    'rspack build',
  ),
]

const BUILDS = 50

/** Fresh hashes for every file in each build. Every fifth build has no lazy views, and so few files. */
export const MANY_VITE_BUILDS = {
  name: 'vite-many',
  count: BUILDS,
  packages: ['vite@8'],
  files: {
    ...vite('', 8, '').files,
    'build.js': `import { appendFileSync, globSync } from 'node:fs'
      import { build } from 'vite'
      for (let n = 0; n < ${BUILDS}; n++) {
        for (const file of globSync('src/**/*.{png,gif,woff2}')) appendFileSync(file, 'x')
        const transform = (code, id) => {
          if (n % 5 === 0 && id.endsWith('src/app.js')) code = code.replace(/globalThis.views.*/, '')
          return id.endsWith('.js') ? code + ';console.log(' + n + ')' : code
        }
        await build({ logLevel: 'error', plugins: [{ enforce: 'pre', transform }], build: { outDir: 'dist/' + n } })
      }`,
  },
  command: 'node build.js',
  out: 'dist',
}
