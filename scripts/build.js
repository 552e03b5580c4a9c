// Builds dist/. The code and its declarations exist once, as CommonJS, and the ES module entry is
// a thin wrapper. An app that both imports and requires the package therefore gets one plugin,
// one set of error classes and one Fastify augmentation.
import { spawnSync } from 'node:child_process'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { build } from 'esbuild'
import { describeOptions } from './describe-options.js'

/** Dependencies published only as ES modules, which `require` cannot load everywhere. */
const INLINED = ['mime']
const DECLARATIONS = './declarations/src/index.js'

const require = createRequire(import.meta.url)
const manifest = require('../package.json')

function packageFile(name, file) {
  return join(dirname(require.resolve(`${name}/package.json`)), file)
}

function licenceNotice(name) {
  return `/*! Includes ${name}:\n\n${readFileSync(packageFile(name, 'LICENSE'), 'utf8')}*/`
}

async function buildCommonJs() {
  const dependencies = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })
  await build({
    stdin: {
      contents: `
        const api = require('./src/index.ts')
        module.exports = Object.assign(api.default, api, { fastifyStatic: api.default })`,
      resolveDir: '.',
    },
    outfile: 'dist/index.cjs',
    bundle: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20.19',
    external: ['fastify', ...dependencies.filter((name) => !INLINED.includes(name))],
    banner: { js: ["'use strict';", ...INLINED.map(licenceNotice)].join('\n') },
    logOverride: { 'empty-import-meta': 'error' },
  })
}

function buildDeclarations() {
  const tsc = packageFile('typescript', require('typescript/package.json').bin.tsc)
  const { status } = spawnSync(process.execPath, [tsc, '-p', 'tsconfig.build.json'], {
    stdio: 'inherit',
  })
  if (status !== 0) process.exit(status ?? 1)
  writeFileSync('dist/declarations/package.json', '{ "type": "commonjs" }\n')
}

/** Every name that src/index.ts exports, types included: `export =` has to list them. */
function exportedNames() {
  const text = readFileSync('dist/declarations/src/index.d.ts', 'utf8')
  if (/^export (type )?\*/m.test(text)) throw new Error('src/index.ts must name its exports')
  const declared = [...text.matchAll(/^export (?:declare )?\w+ (\w+)\b(?!;)/gm)].map((m) => m[1])
  const listed = [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)]
    .flatMap((match) => match[1].split(','))
    .map((item) => item.trim().split(/\s+/).at(-1))
  return [...new Set([...declared, ...listed])].filter((name) => name && !isPluginAlias(name))
}

function isPluginAlias(name) {
  return name === 'default' || name === 'fastifyStatic'
}

function writeEntryPoints() {
  const names = exportedNames()
  const plugin = require('../dist/index.cjs')
  const values = names.filter((name) => Object.hasOwn(plugin, name))
  const files = {
    'index.js': [
      "import plugin from './index.cjs'",
      `export const { ${values.join(', ')}, fastifyStatic } = plugin`,
      'export default plugin',
    ],
    'index.d.ts': [
      `export * from '${DECLARATIONS}'`,
      `export { fastifyDepot as default, fastifyDepot as fastifyStatic } from '${DECLARATIONS}'`,
    ],
    'index.d.cts': [
      `import { ${names.join(', ')} } from '${DECLARATIONS}'`,
      'declare function plugin(...args: Parameters<typeof fastifyDepot>): ReturnType<typeof fastifyDepot>',
      'declare namespace plugin {',
      `  export { ${names.join(', ')}, fastifyDepot as default, fastifyDepot as fastifyStatic }`,
      '}',
      'export = plugin',
    ],
  }
  for (const [name, lines] of Object.entries(files)) {
    writeFileSync(join('dist', name), `${lines.join('\n')}\n`)
  }
}

rmSync('dist', { recursive: true, force: true })
await buildCommonJs()
buildDeclarations()
describeOptions(
  'dist/declarations/src/options/schema.d.ts',
  require('../dist/index.cjs').optionsSchema,
)
writeEntryPoints()
