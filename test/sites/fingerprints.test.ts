import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { describe, test } from 'node:test'
import { Fingerprints } from '../../src/lookup/fingerprints/fingerprints.js'
import {
  familyOf,
  looksFingerprinted,
  mayBeFingerprinted,
  surveyFingerprints,
} from '../../src/lookup/fingerprints/index.js'
import { fromMemory } from '../../src/sources/index.js'

type Files = Record<string, string>

const verdictsOn = (files: Files, onRead = (_bytes: number) => {}) =>
  surveyFingerprints({
    paths: Object.keys(files).filter((path) => !path.includes('/.')),
    async read(path) {
      const text = files[path]
      onRead(text?.length ?? 0)
      return text === undefined ? undefined : Buffer.from(text)
    },
  })

const survey = async (files: Files, onRead?) =>
  [...(await verdictsOn(files, onRead))]
    .filter(([, each]) => each.isImmutable)
    .map(([path]) => path)

const empty = (paths: string[]): Files => Object.fromEntries(paths.map((path) => [path, '']))
const digest = (text: string) => hash('sha256', text, 'base64url').slice(0, 10)
const words = (text: string) => text.trim().split(/\s+/)

/** In `files`, a leading `+` marks the paths that must be accepted. No other may be. */
async function assertVerdicts(files: Files) {
  const entries = Object.entries(files)
  const accepted = await survey(
    Object.fromEntries(entries.map(([path, text]) => [path.replace(/^\+/, ''), text])),
  )
  const marked = Object.keys(files).filter((path) => path.startsWith('+'))
  assert.deepEqual([...accepted].map((path) => `+${path}`).sort(), marked.sort())
}

// Written by `npm run bench:fingerprints -- --record`.
describe('recorded builds', () => {
  const folder = new URL('./builds/', import.meta.url)
  for (const name of readdirSync(folder)) {
    test(name, async () => {
      const lines = readFileSync(new URL(name, folder), 'utf8').trim().split('\n').map(words)
      const hashed = lines.filter(([mark]) => mark === '+').map(([, path]) => path)
      const files = Object.fromEntries(lines.map(([, path, ...rest]) => [path, `${rest}`]))
      const verdicts = await verdictsOn(files)
      const accepted = [...verdicts.keys()].filter((path) => verdicts.get(path).isImmutable)
      assert.deepEqual(
        hashed.filter((path) => !verdicts.get(path)?.isWorthKeeping),
        [],
      )
      assert.deepEqual(
        accepted.filter((path) => !hashed.includes(path)),
        [],
      )
      assert.deepEqual(
        accepted.filter((path) => !mayBeFingerprinted(path) || !familyOf(path)),
        [],
      )
      assert.ok(accepted.length >= 0.97 * hashed.length, `${accepted.length} of ${hashed.length}`)
    })
  }
})

describe('a survey', () => {
  const build = {
    '/index.html': '<script type="module" src="/assets/index-DiwrgTda.js"></script>',
    '+/assets/index-DiwrgTda.js': 'import("./About-Bx7aQp1d.js")',
    '+/assets/About-Bx7aQp1d.js': '',
  }
  const copies = words(`Roboto-Semibold.woff2 photo-20240101.jpg icon-192x192.png my-component.js
    logo-DarkMode.svg user-settings.js lib-textwrap.js`).map((name) => `/assets/${name}`)

  const cases: Record<string, Files> = {
    'accepts new neighbours of a build, with their maps and sidecars': {
      ...build,
      ...empty(
        words(`+/assets/index-DiwrgTda.css +/assets/Cart-kQzXwPvb.js +/assets/logo-C_9x-Qz2.svg
        +/assets/index-DiwrgTda.js.map +/assets/index-DiwrgTda.js.map.gz +/assets/Cart-kQzXwPvb.js.br`),
      ),
    },
    'refuses copies that pages and bundles refer to': {
      ...build,
      ...empty(copies),
      '/about.html': copies.join(' '),
      '+/assets/About-Bx7aQp1d.js': copies.join(' '),
    },
    'refuses pages, fixed service workers and their sidecars': {
      ...build,
      ...empty(
        words('/assets/a-Bx7aQp1d.html /assets/a-Bx7aQp1d.html.gz /assets/a-Bx7aQp1d.sw.js'),
      ),
    },
    'refuses random names in other folders or of another form': {
      ...build,
      ...empty(
        words(`/uploads/me-kQzXwPvb.png /uploads/you-C_9x-Qz2.png /me-kQzXwPvb.js
        /assets/0cc175b9c0f1b6a831c399e269772661.png /assets/kQzXwPvb.png`),
      ),
    },
    'refuses names that nothing else refers to': {
      '/index.html': '',
      '/a-Bx7aQp1d.js': '//# sourceMappingURL=a-Bx7aQp1d.js.map',
      '/a-Bx7aQp1d.js.map': '',
      '/b-kQzXwPvb.js': '',
    },
    'does not let pictures vouch for their neighbours': {
      '/index.html': 'main.3f2a9c1b.js /faces/9c1b3f2a.png /faces/7d0e4a1c.png',
      '+/main.3f2a9c1b.js': '/faces/5b8e2d7f.png',
      '+/faces/5b8e2d7f.png': '',
      ...empty(['/faces/9c1b3f2a.png', '/faces/7d0e4a1c.png']),
    },
    'takes digits for a hash only if they are named and are no date': {
      '/index.html': 'main.3f2a9c1b.js',
      '+/main.3f2a9c1b.js': '{7:"52813793"} photo.20240101.jpg photo.31122024.jpg',
      ...empty(words('+/7.52813793.js /bill.98439395.pdf /photo.20240101.jpg /photo.31122024.jpg')),
    },
    "follows Vite's manifest in a subfolder, with no page": {
      '/admin/.vite/manifest.json': JSON.stringify({
        'src/main.js': { file: 'assets/app-Bx7aQp1d.js', css: ['assets/app-kQzXwPvb.css'] },
        'src/lazy.js': { file: 'assets/C_9x-Qz2.js', assets: ['assets/font-BdCnItal.ttf'] },
        'src/font-BdCnItal.ttf': { file: 'assets/font-BdCnItal.ttf' },
      }),
      ...empty(
        words(`+/admin/assets/app-Bx7aQp1d.js +/admin/assets/app-kQzXwPvb.css
        +/admin/assets/C_9x-Qz2.js +/admin/assets/worker-DiwrgTda.js /admin/assets/font-BdCnItal.ttf
        /admin/assets/clip-dQw4zXgQ.mp4 /other/app-Bx7aQp1d.js`),
      ),
    },
    "follows webpack's manifests, but not a web app manifest": {
      '/asset-manifest.json': '{"files":{"main.js":"https://cdn.test/js/main.3f2a9c1b.js"}}',
      '/manifest.json': '{"icons":[{"src":"/icon.9c1b3f2a.png"}]}',
      '/b/manifest.json': '{"app.css":"/b/app.7d0e4a1c.css"}',
      ...empty(words('+/js/main.3f2a9c1b.js /icon.9c1b3f2a.png +/b/app.7d0e4a1c.css')),
    },
    'takes a hash that reads as words from a manifest, unless it is plain words': {
      '/.vite/manifest.json': JSON.stringify({
        'main.js': { file: 'assets/main-Bx7aQp1d.js', css: ['assets/user-settings.css'] },
        'src/Login.js': { file: 'assets/Login-Cyusc048.js', name: 'Login' },
        'src/logo.svg': { file: 'assets/logo-DarkMode.svg' },
        'src/a.js': { file: 'assets/a-standard.js' },
        'src/b.js': { file: 'assets/b-standard.js' },
        'src/c.js': { file: 'fixed/c-minified.js' },
      }),
      ...empty(
        words(`+/assets/main-Bx7aQp1d.js +/assets/Login-Cyusc048.js /assets/logo-DarkMode.svg
        /assets/user-settings.css /assets/a-standard.js /assets/b-standard.js /fixed/c-minified.js`),
      ),
    },
    'takes a crowd of bundles of which a page loads one': {
      '/index.html': 'chunk-Bx7aQp1d.js',
      ...empty(
        words(`+/chunk-Bx7aQp1d.js +/chunk-kQzXwPvb.js +/chunk-C_9x-Qz2.js +/chunk-DiwrgTda.js
        +/chunk-6xOmXhyC.js +/chunk-IPtxWeVH.js /chunk-polyfill.js /lib-hu_h8l0f.js`),
      ),
    },
    "needs no reference for an entry, or for two bundles, in a bundler's usual folder": empty(
      words(`+/a/assets/index-DiwrgTda.css /a/assets/Roboto-Semibold.woff2 /b/assets/x-Bx7aQp1d.js
      +/static/js/a.3f2a9c1b.js +/static/js/b.9c1b3f2a.js /c/assets/main-OAuth2v1.js`),
    ),
    'takes a weak hash from a style sheet that the page loads with the entry': {
      '/index.html': `main-5XKQW2ZL.js styles-5INURTSO.css index-DiwrgTda.js index-EfGh5678.css
        index-DarkMode.css index-Q3FY2024.css theme-OVERRIDE.css`,
      ...empty(
        words(`+/main-5XKQW2ZL.js +/styles-5INURTSO.css +/index-DiwrgTda.js +/index-EfGh5678.css
        /index-DarkMode.css /index-Q3FY2024.css /theme-OVERRIDE.css`),
      ),
    },
    'wants more than one page that loads one odd name': {
      '/index.html': `style-12feb2024.css app-03dec2024.js main-feb122024.js theme-5f3c9e1b.css
        menu-5f3c9e1b.js /assets/site-Xk3Fq9Zw.css /assets/main-1699999999.js QR8bitByte.js`,
      ...empty(
        words(`/style-12feb2024.css /app-03dec2024.js /main-feb122024.js /theme-5f3c9e1b.css
        /menu-5f3c9e1b.js /assets/site-Xk3Fq9Zw.css /assets/main-1699999999.js /js/QR8bitByte.js`),
      ),
    },
    'takes two bundles that a page loads, from two folders': {
      '/index.html': 'app.3f2a9c1b.js app.9c1b3f2a.css style.12feb2024.css style.1feb2024.css',
      ...empty(words('+/js/app.3f2a9c1b.js +/css/app.9c1b3f2a.css /css/style.1feb2024.css')),
    },
    "takes Hugo's digests and resized images, but no bare id": empty([
      ...[4, 6, 8].map((times) => `+/${times}/logo.${'3f2a9c1b5d7e9f01'.repeat(times)}.png`),
      '+/post/hero_hu_3f2a9c1b5d7e9f01.webp',
      `/uploads/${'3f2a9c1b5d7e9f01'.repeat(4)}.png`,
    ]),
    "takes Eleventy's only bundle in any folder, by its digest": {
      '/index.html': `/dist/${digest('p{}')}.css /other/lib/${digest('a{}')}.css`,
      [`+/dist/${digest('p{}')}.css`]: 'p{}',
      [`/other/lib/${digest('a{}')}.css`]: 'something else',
    },
    'takes all-digit hashes among others, after a dot or a dash and of any length': {
      '/index.html': 'main.3f2a9c1b5d.js index-3f2a9c1b.js',
      '+/main.3f2a9c1b5d.js': '',
      '+/b/index-3f2a9c1b.js': 'Cart-52813793.js',
      ...empty(
        words('+/7.5281379346.js +/b/Cart-52813793.js /b/order-52813794.js /c/7.52813795.js'),
      ),
    },
    'takes a folder of pictures of which bundles name most': {
      '/index.html': 'main.3f2a9c1b.js',
      '+/main.3f2a9c1b.js': 'a.5b8e2d7f.png b.9c1b3f2a.png',
      ...empty(words('+/img/a.5b8e2d7f.png +/img/b.9c1b3f2a.png +/img/c.7d0e4a1c.png')),
    },
    'takes hashes of an unusual length where they are most of a folder': {
      '/index.html': 'a-Bx7aQp1dkQzX.js b-kQ-zXwPvb9Qz.js c-Bx7aQp1dkQzY.js',
      ...empty(
        words(`+/js/a-Bx7aQp1dkQzX.js +/js/b-kQ-zXwPvb9Qz.js /js/config.js
        /lib/c-Bx7aQp1dkQzY.js /lib/menu.js /lib/form.js`),
      ),
    },
    'takes nothing from the manifest of a build without hashes': {
      '/.vite/manifest.json': JSON.stringify({
        'src/UVsDebug.js': { file: 'js/UVsDebug.js', css: ['js/UVsDebug.css'] },
        '_QR8bitByte.js': { file: 'js/QR8bitByte.js', name: 'QR8bitByte' },
      }),
      ...empty(words('/js/UVsDebug.js /js/UVsDebug.css /js/QR8bitByte.js')),
    },
    'takes a hash with a counter or a short suffix, and a script of another alphabet': {
      '/index.html': 'main-5XKQW2ZL.js index.3f2a9c1b.js',
      '+/main-5XKQW2ZL.js': 'chunk-Bx7aQp1d.js chunk-kQzXwPvb.js',
      '+/b/index.3f2a9c1b.js': '/img/a.9c1b3f2a-5c959c.gif /img/b.20240101-123456.jpg',
      ...empty(
        words(`+/chunk-Bx7aQp1d.js +/chunk-kQzXwPvb.js +/chunk-B_lQ-AgM2.js /font-Semibold2.ttf
        +/img/a.9c1b3f2a-5c959c.gif /img/b.20240101-123456.jpg`),
      ),
    },
    "takes Bun's lower-case hashes, but no sizes or words beside them": {
      '/index.html': 'index-x7kq2m9z.js',
      '+/index-x7kq2m9z.js': 'Team-3safb627.js a-ad9840sk.png hero-1200x630.png user-settings.js',
      ...empty(words('+/Team-3safb627.js +/a-ad9840sk.png /hero-1200x630.png /user-settings.js')),
    },
    'ignores broken manifests': {
      ...build,
      '/.vite/manifest.json': '{',
      '/manifest.json': 'null',
      '/asset-manifest.json': '{"a":null,"b":{"file":7,"css":[{}]}}',
    },
    'finds a name across the boundary of two slices': {
      '/index.html': `${' '.repeat(256 * 1024 - 9)}index-DiwrgTda.js`,
      '+/index-DiwrgTda.js': '',
    },
  }
  for (const [name, files] of Object.entries(cases)) test(name, () => assertVerdicts(files))

  for (const size of [1, 2 ** 20]) {
    test(`reads only part of a site with many files of ${size} bytes`, async () => {
      const text = ' '.repeat(size)
      const paths = Array.from({ length: 1000 }, (_, n) => [`/${n}/a.html`, `/${n}/a-Bx7aQp1d.js`])
      const read = { files: 0, bytes: 0 }
      await survey(Object.fromEntries(paths.flat().map((path) => [path, text])), (bytes) => {
        read.files++
        read.bytes += bytes
      })
      // Reads that are under way when a budget runs out still finish.
      assert.ok(read.files <= 560 && read.bytes <= 64 * 2 ** 20, JSON.stringify(read))
    })
  }
})

describe('what is worth keeping', () => {
  // The first list is kept though it is not immutable, and the second is not kept.
  const cases: Record<string, [Files, string, string]> = {
    'every name with the shape of a hash in a build, and no upload': [
      { '/index.html': 'index-DiwrgTda.js', '/assets/index-DiwrgTda.js': 'font-Semibold.woff2' },
      `/assets/page27-7TRNUIE5.js /assets/page27-7TRNUIE5.js.map /assets/a-deadbeef.css
        /assets/img/logo-DarkMode.svg /media/font-Semibold.woff2 /workbox-2fbc6a65.js`,
      '/assets/logo.svg /uploads/me-kQzXwPvb.png /user-settings.js',
    ],
    'an entry whose hash reads as words': [
      { '/index.html': 'index-Cyusc048.js' },
      '/assets/index-Cyusc048.js /assets/index-DarkMode.css',
      '/logo-DarkMode.svg',
    ],
    'a bundle that is alone': [
      { '/index.html': 'app-5XKQW2ZL.js' },
      '/app-5XKQW2ZL.js',
      '/a-kQzXwPvb.png',
    ],
    "words in a framework's folder, and the fonts beside it": [
      {},
      '/_nuxt/Settings.js /_nuxt/abcdefgh.js /fonts/inter-29ede7bd.woff2',
      '/_nuxt/builds/latest.json',
    ],
    'nothing of a site that is written by hand': [
      { '/index.html': 'style-12feb2024.css user-settings.js' },
      '',
      '/style-12feb2024.css /assets/user-settings.js /assets/Roboto-Semibold.woff2',
    ],
  }
  for (const [name, [files, ...lists]] of Object.entries(cases)) {
    test(name, async () => {
      const [kept, others] = lists.map((list) => (list ? words(list) : []))
      const all = [...kept, ...others]
      const verdicts = await verdictsOn({ ...empty(all), ...files })
      assert.deepEqual(
        all.filter((path) => verdicts.get(path)?.isWorthKeeping),
        kept,
      )
      assert.deepEqual(
        all.filter((path) => verdicts.get(path)?.isImmutable),
        [],
      )
      assert.ok(kept.every(mayBeFingerprinted))
    })
  }
})

describe('the verdicts on a root', () => {
  const [ENTRY, WEAK] = ['/assets/index-DiwrgTda.js', '/assets/page27-7TRNUIE5.js']
  const FILES = { '/index.html': ENTRY, ...empty([ENTRY, WEAK, '/robots.txt']) }

  function open(test: true | ((path: string) => boolean), source = fromMemory(FILES)) {
    const warnings: string[] = []
    const inventory = { files: new Map(Object.entries(FILES)) }
    const takeInventory = async () => inventory
    const warn = (text) => warnings.push(text)
    return {
      prints: new Fingerprints({ test, roots: [{ source }], takeInventory, warn }),
      inventory,
      warnings,
    }
  }

  test('are explained and listed, and need no promise after a survey', async () => {
    const { prints } = open(true)
    assert.match((await prints.explain(ENTRY)).reason, /bundler wrote/)
    assert.deepEqual(
      Object.keys(FILES).map((path) => prints.has(path)),
      [false, true, false, false],
    )
    const { immutable, doubted } = await prints.report()
    assert.deepEqual([immutable, doubted.map(({ path }) => path)], [[ENTRY], [WEAK]])
    assert.ok(prints.isWorthKeeping(WEAK))
  })

  test('follow a glob, but never for a page', () => {
    const { prints } = open((path) => !path.startsWith('/assets/'))
    assert.deepEqual(
      Object.keys(FILES).filter((path) => prints.isWorthKeeping(path)),
      ['/robots.txt'],
    )
  })

  test('give way to distrust for good, with few warnings, and the file is still kept', async () => {
    const { prints, inventory, warnings } = open(true)
    for (const reason of ['it differs', 'again']) prints.distrust(ENTRY, reason)
    await prints.survey(inventory)
    assert.deepEqual(
      [prints.has(ENTRY), prints.isWorthKeeping(ENTRY), warnings.length],
      [false, true, 1],
    )
    assert.match((await prints.explain(ENTRY)).reason, /it differs/)
    for (let n = 0; n < 99; n++) prints.distrust(`/${n}.js`, 'it differs')
    assert.equal(warnings.length, 10)
  })

  test('say when a read failed', async (t) => {
    const source = fromMemory(FILES)
    const { prints, inventory } = open(true, source)
    t.mock.method(source, 'stat', () => Promise.reject(new Error('SlowDown')), { times: 1 })
    assert.deepEqual(
      [await prints.survey(inventory), await prints.survey(inventory)],
      [false, true],
    )
  })
})

describe('by name alone', () => {
  test('a missing chunk looks fingerprinted, and a route does not', () => {
    const chunks = words(`/assets/About-DiwrgTda.js /main.3f2a9c1b.css /chunk-5XKQW2ZL.js
      /_nuxt/Bx7aQp1d.js /static/js/7.3f2a9c1b.chunk.js.map /_next/static/chunks/2pxdu1f-kl-22.js`)
    const others = words(`/users/jane.doe /posts/deadbeef12 /release-1.2 /users/jane-Bx7aQp1d.doe
      /watch/Bx7aQp1d /docs/XMLHttpQ.js /packages/user-settings.js /_nuxt/builds/latest.json /`)
    assert.deepEqual([...chunks, ...others].filter(looksFingerprinted), chunks)
  })

  test('pages, service workers and dotfiles cannot be fingerprinted', () => {
    const paths = words(`/a-Bx7aQp1d.html /a-Bx7aQp1d.HTM /_astro/a.Bx7aQp1d.xhtml /sw.js
      /_next/static/0123456789.sw.js /.a-Bx7aQp1d.js /.hidden/a-Bx7aQp1d.js`)
    assert.deepEqual(paths.filter(mayBeFingerprinted), [])
  })

  test('a family is the path around the hash', () => {
    const paths = words(`/assets/date-picker-[B-1uK_jz].js /assets/index-[-QdMvsKi].css
      /assets/client-[BtIoWN1-].js /js/main.[3f2a9c1b].chunk.js /a.[3f2a9c1b5d7e9f01a2b4].js.map
      /chunk-[5XKQW2ZL].js /_nuxt/[Bx7aQp1d].js /_astro/hero.[Bx7aQp1d_Z1kQzX].webp
      /_next/static/[xb2dXiuehX_t7WXpAY68q]/_buildManifest.js /_next/static/media/a.[1i_aych8spbpq].png`)
    for (const marked of paths) {
      const [before, hash, after] = marked.split(/[[\]]/)
      assert.deepEqual(familyOf(`${before}${hash}${after}`), { before, after })
    }
    assert.deepEqual(['/app.js', '/Settings.js'].map(familyOf), [undefined, undefined])
  })
})
