// Measures `fingerprints: true` on real builds, and on packages with no hashes. Prints Markdown.
import { spawnSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { parseArgs } from 'node:util'
import { surveyFingerprints } from '../src/lookup/fingerprints/index.ts'
import { APPS, HELD_OUT_APPS } from './fingerprints/apps.js'
import { PACKAGES } from './fingerprints/packages.js'
import { HELD_OUT_PROJECTS, MANY_VITE_BUILDS, PROJECTS } from './fingerprints/projects.js'
import { record } from './fingerprints/record.js'
import { build, install, servedPaths, unpack, versionOf } from './fingerprints/workspace.js'
import { whole } from './support/numbers.js'
import { table } from './support/report.js'

const { values: flags } = parseArgs({
  options: {
    // A folder that is kept, so that the next run need not install and build again.
    workspace: { type: 'string' },
    // The part `tools` builds with every framework, and is slow.
    parts: { type: 'string', default: 'held-out,apps,vite,packages' },
    projects: { type: 'string', default: '' },
    // Rewrites the samples that the tests use, in the part `tools`.
    record: { type: 'boolean', default: false },
  },
})
const workspace = flags.workspace ?? mkdtempSync(join(tmpdir(), 'depot-fingerprints-'))

/** `isHashed` is the truth. `copies` are further paths, of files that are not there. */
async function measure(label, root, isHashed, copies = []) {
  const paths = [...servedPaths(root), ...copies]
  const read = (path) => readFile(join(root, path)).catch(() => undefined)
  const start = performance.now()
  const verdicts = await surveyFingerprints({ paths, read })
  const milliseconds = performance.now() - start
  const hashed = paths.filter(isHashed)
  const faults = {
    missed: hashed.filter((path) => !verdicts.get(path)?.isImmutable),
    lost: hashed.filter((path) => !verdicts.get(path)?.isWorthKeeping),
    wrong: paths.filter((path) => verdicts.get(path)?.isImmutable && !isHashed(path)),
  }
  const result = {
    label,
    hashed: hashed.length,
    others: paths.length - hashed.length,
    milliseconds,
  }
  for (const [fault, some] of Object.entries(faults)) {
    if (some.length > 0) console.error(`${label}, ${fault}: ${some.join(' ')}`)
    result[fault] = some.length
  }
  return result
}

function sum(label, results) {
  const total = { label }
  for (const { label: _, ...figures } of results) {
    for (const [name, value] of Object.entries(figures)) total[name] = (total[name] ?? 0) + value
  }
  return total
}

function built(project) {
  const folder = join(workspace, project.name)
  install(folder, project.packages)
  build(folder, project)
  return { folder, root: join(folder, project.out) }
}

/** The truth, from where a file came from. The form of its name plays no part. */
const madeBy =
  ({ files, fixed }) =>
  (path) => {
    const original = path.replace(/\.(br|gz)$/, '')
    return !(original.endsWith('.html') || `public${original}` in files || fixed?.test(original))
  }

async function measureProject(project) {
  const { folder, root } = built(project)
  const paths = servedPaths(root)
  if (flags.record) record(project.name, root, paths, paths.filter(madeBy(project)))
  return measure(project.program ?? versionOf(folder, project.packages[0]), root, madeBy(project))
}

function measureApp({ name, out, hashed }) {
  const folder = join(workspace, name.replace(/[@/]/g, ''))
  unpack(folder, name)
  return measure(name, join(folder, 'package', out), (path) => hashed.test(path))
}

async function each(items, measureOne) {
  const results = []
  for (const item of items) results.push(await measureOne(item))
  return results
}

const isChosen = ({ name, program }) =>
  new RegExp(flags.projects).test(name) && !(program && spawnSync(program, ['version']).error)

const PARTS = {
  'held-out': async () => [
    ...(await each(HELD_OUT_PROJECTS.filter(isChosen), measureProject)),
    ...(await each(HELD_OUT_APPS.filter(isChosen), measureApp)),
  ],
  tools: () => each(PROJECTS.filter(isChosen), measureProject),
  apps: () => each(APPS.filter(isChosen), measureApp),
  async vite() {
    const { root } = built(MANY_VITE_BUILDS)
    const measureOne = (n) => measure(`Vite ${n}`, join(root, `${n}`), madeBy(MANY_VITE_BUILDS))
    const results = await each(Array(MANY_VITE_BUILDS.count).keys(), measureOne)
    return [sum(`${results.length} Vite builds with no manifest`, results)]
  },
  async packages() {
    install(join(workspace, 'packages'), PACKAGES)
    const roots = PACKAGES.map((name) => join(workspace, 'packages/node_modules', name))
    const alone = await each(roots, (root) => measure(basename(root), root, () => false))
    // The hardest case: every name from the packages, as if copied in beside Vite's hashed files.
    const copies = new Set(roots.flatMap(servedPaths).map((path) => `/assets/${basename(path)}`))
    const isHashed = (path) => !copies.has(path) && madeBy(PROJECTS[0])(path)
    return [
      sum(`${roots.length} packages with no hashes`, alone),
      await measure('Their names, in a Vite build', built(PROJECTS[0]).root, isHashed, [...copies]),
    ]
  },
}

const COLUMNS = ['Hashed files', 'Immutable', 'Not kept', 'Other files', 'Wrongly immutable', 'ms']
const rowOf = ({ label, hashed, missed, lost, others, wrong, milliseconds }) => [
  label,
  whole(hashed),
  hashed ? `${(100 - (100 * missed) / hashed).toFixed(1)}%` : '',
  ...[lost, others, wrong, milliseconds].map(whole),
]

try {
  console.log(`Node ${process.versions.node}`)
  for (const part of flags.parts.split(',')) {
    if (!Object.hasOwn(PARTS, part)) throw new Error(`--parts takes ${Object.keys(PARTS)}`)
    const results = await PARTS[part]()
    if (results.length > 2) results.push(sum('All', results))
    console.log(`\n${table([part, ...COLUMNS], results.map(rowOf))}`)
  }
} finally {
  if (!flags.workspace) rmSync(workspace, { recursive: true })
}
