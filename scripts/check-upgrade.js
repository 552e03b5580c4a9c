// Runs the released code and the present code on one store, as in an upgrade and in its rollback.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { createRequire } from 'node:module'
import { describe, test } from 'node:test'
import Fastify from 'fastify'
import { stores } from '../test/support/deploys.js'
import { until } from '../test/support/site.js'
import { bundleVersions, RELEASED } from './versions.js'

const bundles = bundleVersions()
const lacking = RELEASED.find((commit) => !bundles[commit])
const skip = lacking && `${lacking} is not in this clone; run git fetch --unshallow`
const load = (version) => createRequire(import.meta.url)(bundles[version]).depot
const COMMON = { '/x.js': 'x', '/y.js': 'y', '/z.js': 'z' }
const LARGE = randomBytes(1_000_000).toString('hex')

async function openStore(t, open, prefix) {
  const apps = []
  t.after(() => Promise.all(apps.map((app) => app.close())))
  const { store, rootOf, holds } = await open(t)
  const warnings = []
  async function start(version, name, releases) {
    const app = Fastify({
      logger: { level: 'warn', stream: { write: (line) => warnings.push(line) } },
    })
    apps.push(app)
    await app.register(load(version), {
      root: rootOf({ ...COMMON, [`/${name}.js`]: name, [`/${name}-large.js`]: LARGE + name }),
      ...{ prefix, fingerprints: '*.js', deltas: false, cache: { maxFileSize: '1mb' } },
      releases: { store, ...releases },
    })
    await app.ready()
    const textOf = async (file) => {
      const { statusCode, body } = await app.inject(`${prefix}${file}.js`)
      return statusCode === 200 ? body : undefined
    }
    const assertServes = async (...names) => {
      for (const each of names) {
        assert.equal(await textOf(each), each, `${version} serves ${each}`)
        assert.ok((await textOf(`${each}-large`)) === LARGE + each, `${version} streams ${each}`)
      }
    }
    return { app, textOf, assertServes }
  }
  return { start, warnings, holds }
}

for (const { kind, open, skip: lacksStore } of stores) {
  for (const prefix of ['/', '/app/']) {
    describe(`a ${kind} store, under ${prefix}`, { skip: skip || lacksStore }, () => {
      test('opens whole after each upgrade, and after each rollback', async (t) => {
        const { start, warnings } = await openStore(t, open, prefix)
        // Four in a row, so that the lists of the older ones are shortened.
        const upgrades = [...RELEASED, 'current'].flatMap((version) => Array(4).fill(version))
        const names = []
        for (const version of [...upgrades, ...RELEASED.toReversed()]) {
          names.push(`build${names.length}`)
          const server = await start(version, names.at(-1))
          await server.assertServes(...names)
          await server.app.close()
        }
        assert.deepEqual(warnings, [])
      })

      for (const released of RELEASED) {
        test(`opens whole straight from ${released}`, async (t) => {
          const { start, warnings } = await openStore(t, open, prefix)
          for (const name of ['a', 'b']) await (await start(released, name)).app.close()
          await (await start('current', 'c')).assertServes('a', 'b', 'c')
          assert.deepEqual(warnings, [])
        })

        test(`is shared with replicas of ${released}, which keep, withdraw and sweep alike`, async (t) => {
          const { start, warnings, holds } = await openStore(t, open, prefix)
          const brief = { keep: '3s' }
          const old = await start(released, 'old', brief)
          const current = await start('current', 'new', brief)
          for (const [version, withdrawer] of [
            [released, current],
            ['current', old],
          ]) {
            const leaving = await start(version, version, brief)
            for (const server of [old, current]) await server.assertServes(version)
            await withdrawer.app.depot.withdraw(`${version}.js`)
            for (const server of [old, current])
              await until(async () => !(await server.textOf(version)))
            await leaving.app.close()
          }
          await until(
            async () => !(await holds(LARGE + released)) && !(await holds(`${LARGE}current`)),
          )
          for (const server of [old, current]) await server.assertServes('old', 'new')
          assert.deepEqual(warnings, [])
        })
      }
    })
  }
}
