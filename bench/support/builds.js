// Released builds of real apps. They belong to their authors, so they are fetched for each run.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

/** Each is an npm package with a build in `dist`, and two of its versions. */
export const N8N = { name: 'n8n-editor-ui', from: '2.40.2', to: '2.40.3' }
export const DIRECTUS = { name: '@directus/app', from: '17.1.0', to: '17.1.1' }

const TAG = /<(?:script|link)\b[^>]*>/g
const CODE_URL = /(?:src|href)="(?!https?:|\/\/)([^"]+\.(?:m?js|css))"/
/** What the app's own server fills in, as `{{BASE_PATH}}`, and the start of a relative URL. */
const BASE = /^(?:\/\{\{\w+\}\}|\.)?\/?/

/** Unpacks a version below `folder`, unless an earlier run has, and gives its `dist`. */
export function fetchBuild(folder, name, version) {
  const target = join(folder, name.replace('@', '').replace('/', '-') + version)
  const dist = join(target, 'package', 'dist')
  if (existsSync(dist)) return dist
  mkdirSync(target, { recursive: true })
  const options = { cwd: target, stdio: ['ignore', 'ignore', 'inherit'] }
  execFileSync(
    'npm',
    ['pack', '--ignore-scripts', '--loglevel=error', `${name}@${version}`],
    options,
  )
  const tarball = readdirSync(target).find((file) => file.endsWith('.tgz'))
  execFileSync('tar', ['-xzf', tarball], options)
  return dist
}

/** The paths of the scripts and styles that a build's page names. */
export function codeOf(dist) {
  const tags = readFileSync(join(dist, 'index.html'), 'utf8').match(TAG)
  const paths = tags.map((tag) => CODE_URL.exec(tag)?.[1].replace(BASE, '/'))
  return [...new Set(paths)].filter((path) => path && existsSync(join(dist, path)))
}

/**
 * Adds a page that downloads those files and runs none, as the app would look for its back end. It
 * posts its figures to the URL in its fragment.
 */
export function addDownloadPage(dist) {
  const links = codeOf(dist).map((path) => {
    const kind = path.endsWith('.css') ? 'style' : 'script'
    return `<link rel="preload" as="${kind}" crossorigin href="${path}">`
  })
  const page = `<!doctype html><link rel="icon" href="data:,"><script>
    performance.setResourceTimingBufferSize(${links.length + 1})
    const report = (result) => navigator.sendBeacon(location.hash.slice(1), JSON.stringify(result))
    let left = ${links.length}
    document.addEventListener('error', ({ target }) => report({ failed: target.href }), true)
    document.addEventListener('load', () => {
      if (--left > 0) return
      const time = performance.now()
      const fetched = performance.getEntriesByType('resource').filter((file) => file.transferSize)
      const total = (size) => fetched.reduce((sum, file) => sum + file[size], 0)
      const [bytes, plain] = ['encodedBodySize', 'decodedBodySize'].map(total)
      report({ time, files: fetched.length, bytes, plain })
    }, true)
  </script>${links.join('\n')}`
  writeFileSync(join(dist, 'download.html'), page)
  return '/download.html'
}
