// Builds dist/. The code and its declarations exist once, as CommonJS, and the ES module entry is
// a thin wrapper. An app that both imports and requires the package therefore gets one plugin,
// one set of error classes and one Fastify augmentation.
import { spawnSync } from 'node:child_process'
import { appendFileSync, chmodSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { build } from 'esbuild'
import { describeOptions } from './describe-options.js'

/**
 * Each with its licence file. mime is only an ES module, which `require` cannot load everywhere.
 * TypeBox is hundreds of modules, which would cost each process several megabytes.
 */
const INLINED = { mime: 'LICENSE', '@sinclair/typebox': 'license' }
/** Each entry point's source, the name of its default export if any, and that export's other names. */
const ENTRIES = {
  index: {
    source: 'src/index',
    original: 'fastifyDepot',
    aliases: ['fastifyStatic'],
    // As with @fastify/static, the default export is a namespace in an ES module too,
    isNamespace: true,
    // and a plugin of the app's may call it with an instance of the default type.
    overload: "import('fastify').FastifyPluginAsync<FastifyDepotOptions>",
  },
  middleware: { source: 'src/middleware/index', original: 'serve', aliases: [] },
  input: { source: 'src/input/index', original: 'fastifyDepotInput', aliases: [] },
  sources: { source: 'src/sources/index', aliases: [] },
}

const require = createRequire(import.meta.url)
const manifest = require('../package.json')

function packageFile(name, file) {
  const folders = require.resolve.paths(name).map((modules) => join(modules, name))
  return join(folders.find(existsSync), file)
}

function licenceNotice(name) {
  return `/*! Includes ${name}:\n\n${readFileSync(packageFile(name, INLINED[name]), 'utf8')}*/`
}

async function bundle(name, contents, firstLines = []) {
  const dependencies = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })
  const outfile = `dist/${name}.cjs`
  const { metafile } = await build({
    stdin: { contents, resolveDir: '.' },
    outfile,
    bundle: true,
    metafile: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20.19',
    external: dependencies.filter((dependency) => !(dependency in INLINED)),
    banner: { js: [...firstLines, "'use strict';"].join('\n') },
    logOverride: { 'empty-import-meta': 'error' },
  })
  const isInside = (dependency) =>
    Object.keys(metafile.inputs).some((input) => input.includes(`node_modules/${dependency}/`))
  appendFileSync(outfile, Object.keys(INLINED).filter(isInside).map(licenceNotice).join(''))
}

/** With `require` in place of `import`, unused code would stay in, and all of it be parsed twice. */
function bundleEntry(name, { source, original, aliases }) {
  if (!original) return bundle(name, `export * from './${source}.ts'`)
  const more = aliases.map((alias) => `${alias}: api.default`)
  return bundle(
    name,
    `import * as api from './${source}.ts'
    module.exports = Object.assign(api.default, api, { ${more} })`,
  )
}

function buildDeclarations() {
  const tsc = packageFile('typescript', require('typescript/package.json').bin.tsc)
  const { status } = spawnSync(process.execPath, [tsc, '-p', 'tsconfig.build.json'], {
    stdio: 'inherit',
  })
  if (status !== 0) process.exit(status ?? 1)
  writeFileSync('dist/declarations/package.json', '{ "type": "commonjs" }\n')
}

/** Every name that an entry exports, types included: `export =` has to list them. */
function exportedNames({ source, aliases }) {
  const text = readFileSync(`dist/declarations/${source}.d.ts`, 'utf8')
  if (/^export (type )?\*/m.test(text)) throw new Error(`${source}.ts must name its exports`)
  const declared = [...text.matchAll(/^export (?:declare )?\w+ (\w+)\b(?!;)/gm)].map((m) => m[1])
  const listed = [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)]
    .flatMap((match) => match[1].split(','))
    .map((item) => item.trim().split(/\s+/).at(-1))
  return [...new Set([...declared, ...listed])].filter((name) => name && !aliases.includes(name))
}

function namedWrappers(name, entry) {
  const values = Object.keys(require(`../dist/${name}.cjs`))
  const types = [`export * from './declarations/${entry.source}.js'`]
  return {
    js: [`import main from './${name}.relay.cjs'`, `export const { ${values.join(', ')} } = main`],
    'd.ts': types,
    'd.cts': types,
  }
}

/**
 * Declares the default export as `main`, a function that is also a namespace of all the other exports.
 * That is what `require` gives, and what lets a program write `fastifyStatic.SendOptions`.
 */
function mainDeclaration(entry, declarations) {
  const { original, aliases, overload } = entry
  const names = exportedNames(entry)
  const others = names.filter((each) => each !== original)
  // `main` has no type parameters, so the original stays in reach unless `main` is to stand for it.
  const self = entry.isNamespace ? 'main' : original
  const selves = ['default', original, ...aliases].map((alias) => `${self} as ${alias}`)
  const signatures = [overload, `typeof ${original}`].filter(Boolean)
  return {
    selves,
    lines: [
      `import { ${names.join(', ')} } from '${declarations}'`,
      ...signatures.flatMap((type) => [
        `/** ${manifest.description}. */`,
        `declare function main(...args: Parameters<${type}>): ReturnType<typeof ${original}>`,
      ]),
      `declare namespace main {\n  export { ${[...others, ...selves].join(', ')} }\n}`,
    ],
  }
}

function defaultWrappers(name, entry) {
  const declarations = `./declarations/${entry.source}.js`
  const main = require(`../dist/${name}.cjs`)
  const names = [...exportedNames(entry), ...entry.aliases]
  const values = names.filter((each) => Object.hasOwn(main, each))
  const { lines, selves } = mainDeclaration(entry, declarations)
  const defaultExport = entry.isNamespace
    ? [...lines, `export { ${selves.join(', ')} }`]
    : [`export { ${entry.original} as default } from '${declarations}'`]
  return {
    js: [
      `import main from './${name}.relay.cjs'`,
      ...(values.length > 0 ? [`export const { ${values.join(', ')} } = main`] : []),
      'export default main',
    ],
    'd.ts': [`export * from '${declarations}'`, ...defaultExport],
    'd.cts': [...lines, 'export = main'],
  }
}

function writeWrappers(name, entry) {
  const files = entry.original ? defaultWrappers(name, entry) : namedWrappers(name, entry)
  // Node scans all of a CommonJS file that is imported for the names of its exports. It follows
  // `module.exports = require(...)` too, but not a variable.
  const relay = [`const main = require('./${name}.cjs')`, 'module.exports = main']
  for (const [extension, lines] of Object.entries({ ...files, 'relay.cjs': relay })) {
    writeFileSync(`dist/${name}.${extension}`, `${lines.join('\n')}\n`)
  }
}

rmSync('dist', { recursive: true, force: true })
for (const [name, entry] of Object.entries(ENTRIES)) await bundleEntry(name, entry)
await bundle('cli', "import './src/cli/main.ts'", ['#!/usr/bin/env node'])
chmodSync('dist/cli.cjs', 0o755)
buildDeclarations()
describeOptions(
  'dist/declarations/src/options/schema.d.ts',
  require('../dist/index.cjs').optionsSchema,
)
for (const [name, entry] of Object.entries(ENTRIES)) writeWrappers(name, entry)
