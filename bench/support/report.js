import { readFileSync } from 'node:fs'
import { availableParallelism, cpus, type } from 'node:os'
import { cores } from './process.js'

function withVersion(name) {
  // Read by path: not every package exports its package.json.
  const manifest = new URL(`../../node_modules/${name}/package.json`, import.meta.url)
  return `${name} ${JSON.parse(readFileSync(manifest, 'utf8')).version}`
}

export function describeSetup({ rounds, seconds }, packages, others = []) {
  const pinning = cores.server === undefined ? 'not pinned' : 'pinned to a core each'
  const software = [`Node ${process.versions.node}`, ...packages.map(withVersion), ...others]
  return [
    `- Machine: ${cpus()[0]?.model}, ${availableParallelism()} cores, ${type()}; server and wrk ${pinning}.`,
    `- Software: ${software.join(', ')}.`,
    `- Figures: medians of ${rounds} rounds of ${seconds} s.`,
  ].join('\n')
}

/** A Markdown table whose first column is text, and whose others are figures. */
export function table(columns, rows) {
  const alignment = columns.map((_, index) => (index === 0 ? '---' : '--:'))
  return [columns, alignment, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}
