import assert from 'node:assert/strict'
import { test } from 'node:test'
import { parseArguments } from '../../src/cli/arguments.js'
import { explain } from '../../src/cli/inspect/explain.js'
import { openProbe } from '../../src/cli/inspect/probe.js'
import { serveCommand } from '../../src/cli/serve/command.js'
import { createLog } from '../../src/cli/serve/log.js'
import { assertRefused, reservePort } from '../support/cli.js'
import { makeSite } from '../support/site.js'

const API = '--proxy /api=http://127.0.0.1:1'
const invocationFor = (t, line) =>
  parseArguments([makeSite(t, { 'index.html': 'shell' }), ...line.split(' ')])

async function probeFor(t, line, warnings = []) {
  const log = createLog({}, (text) => warnings.push(text))
  const probe = await openProbe(invocationFor(t, line), log)
  t.after(() => probe.close())
  return probe
}

test('--check and --explain fail on what would stop the start', async (t) => {
  for (const [line, message] of [
    ['--cert missing.pem --key missing.pem', /Cannot read --cert "missing.pem"/],
    ['--workers many', /--workers must be auto/],
    ['--port 99999', /--port must be a number/],
    ['--host 192.0.2.1', /Cannot listen on port \d+ of 192.0.2.1/],
    ['--health up', /--health needs a path/],
    ['--stop-delay soon', /--stop-delay.* must be a duration/],
    ['--proxy-timeout soon', /--proxy-timeout.* must be a duration/],
    ['--trust-proxy=2', /takes addresses or ranges/],
    ['--trust-proxy=10.0.0.0/99', /takes addresses or ranges/],
    ['--redis cache:6379', /cache.redis.* must be a redis:/],
    ['--auth-except /api', /--auth-except needs the PATH of a --proxy, got "\/api"/],
    [`${API} --auth-except /api/public`, /--auth-except needs/],
    [`${API} --auth-except /`, /--auth-except needs/],
    [`${API} --auth-except api`, /--auth-except needs/],
  ]) {
    await assert.rejects(probeFor(t, `${line} --check`), { message }, line)
  }
  await assert.rejects(serveCommand(invocationFor(t, '--stop-delay soon')), /must be a duration/)
  await assertRefused(t, ['--check', '--workers', 'many'], /--workers must/, { cwd: makeSite(t) })
})

test('they run beside the server, and --withdraw needs no certificate', async (t) => {
  await probeFor(t, `--host 127.0.0.1 --port ${await reservePort(t)} --check`)
  await probeFor(t, '--cert missing.pem --key missing.pem --withdraw a.js')
})

test('--explain tells of the health check, an exception, and a path that is refused', async (t) => {
  process.env.DEPOT_TEST_LOGIN = 'a:b'
  t.after(() => delete process.env.DEPOT_TEST_LOGIN)
  const line = `--spa --health /healthz ${API} --auth-env DEPOT_TEST_LOGIN --auth-except /api/`
  const probe = await probeFor(t, line)
  for (const [url, expected] of [
    ['/healthz?a', /^GET \/healthz\?a → the health check/],
    ['/healthz/more', /the shell/],
    ['/api/a', /forwarded by .*, with no password/],
    ['/api/..%2Fa', /→ 400 /],
  ]) {
    assert.match((await explain(probe, url)).lines.join('\n'), expected)
  }
})

test('every duration that looks like seconds gets a warning', async (t) => {
  const warnings = []
  await probeFor(t, `${API} --proxy-timeout 60 --stop-delay 5`, warnings)
  await probeFor(t, `${API} --proxy-timeout 60000 --stop-delay 5s`, warnings)
  assert.deepEqual(warnings, [
    '--proxy-timeout 60 is in milliseconds; for seconds, write 60s',
    '--stop-delay 5 is in milliseconds; for seconds, write 5s',
  ])
})
