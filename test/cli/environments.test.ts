import assert from 'node:assert/strict'
import { test } from 'node:test'
import { assertRefused, serve } from '../support/cli.js'
import { makeSite } from '../support/site.js'

test('--env adds the variables with each prefix to the config’s, in every worker', async (t) => {
  const cwd = makeSite(t, {
    'dist/index.html': '<head>',
    'depot.json': JSON.stringify({ env: { retries: 3, APP_NAME: 'replaced' } }),
  })
  const env = { APP_NAME: 'hunter2', APP_EMPTY: '', VITE_N: '1', MY_APP_KEY: 'x', app_key: 'x' }
  const flags = '--env APP_ --env VITE_ --base-href --prefix /shop --workers 2 --config depot.json'
  const cli = await serve(t, ['dist', ...flags.split(' ')], { cwd, env })
  const [, script] = /^<head><script src="(.+)"><\/script><base href="\/shop\/" \/>$/.exec(
    await cli.text('/shop/'),
  )
  const settings = { APP_EMPTY: '', APP_NAME: 'hunter2', VITE_N: '1', retries: 3 }
  for (let round = 0; round < 2; round++) {
    const { body, headers } = await cli.get(script)
    assert.equal(String(body), `self.env = ${JSON.stringify(settings)};\n`)
    assert.equal(headers['cache-control'], 'max-age=0, stale-while-revalidate=31536000')
  }
  for (const name of Object.keys(settings)) assert.ok(cli.stdout.includes(name), name)
  assert.doesNotMatch(cli.stdout + cli.stderr, /hunter2/)
})

test('a prefix that would publish too much, and a misplaced path, stop the start', async (t) => {
  const options = { cwd: makeSite(t), env: { APP_LOGIN: 'team:hunter2' } }
  for (const [args, reason] of [
    [['--env', ''], /--env needs a value/],
    [['--env', 'APP_KEY=hunter2'], /--env takes the start of the variables' names/],
    [['--env', 'APP_', '--auth-env', 'APP_LOGIN'], /APP_LOGIN would be published/],
    [['--base-href', '/shop/'], /did you mean --base-href=\/shop\//],
    [['.', '--base-href', makeSite(t, { 'index.html': '' })], /did you mean --base-href=/],
  ]) {
    assert.doesNotMatch(await assertRefused(t, args, reason, options), /hunter2/)
  }
})
