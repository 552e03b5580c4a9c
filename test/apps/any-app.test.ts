// Runs alone: it takes over the uncaught errors of the process.
// For a longer or another search: PROPERTY_RUNS=5000 PROPERTY_SEED=7 npm test -- <this file>
import assert from 'node:assert/strict'
import { Agent } from 'node:http'
import { test } from 'node:test'
import fastifyStatic from '@fastify/static'
import fc from 'fast-check'
import { assertFile } from '../support/answers.js'
import { makeRoot } from '../support/any-app/files.js'
import { peerSetUps, requests, setUps } from '../support/any-app/generators.js'
import { assertRightAnswer } from '../support/any-app/oracle.js'
import { headersOf } from '../support/any-app/requests.js'
import { startSetUp } from '../support/any-app/set-up.js'
import { withCleanup } from '../support/site.js'

const numRuns = Number(process.env.PROPERTY_RUNS ?? 350)
const seed = Number(process.env.PROPERTY_SEED ?? 1)

/** Takes uncaught errors from node:test, which would fail without naming the set-up. */
function catchCrashes(scope): Promise<never> {
  return new Promise((_resolve, reject) => {
    const crash = (cause) =>
      reject(new Error(`The process would have ended: ${cause?.stack ?? cause}`))
    for (const event of ['uncaughtException', 'unhandledRejection']) {
      const listeners = process.listeners(event)
      process.removeAllListeners(event).on(event, crash)
      scope.after(() => {
        process.off(event, crash)
        for (const listener of listeners) process.on(event, listener)
      })
    }
  })
}

async function askOnOneConnection(app, agent: Agent, drawn): Promise<void> {
  const sockets = new Set()
  for (const request of drawn) {
    const { path, method } = request
    const answer = await app.request(path, { method, headers: headersOf(request), agent })
    assertRightAnswer(request, answer, app.takeFailure())
    sockets.add(answer.socket)
  }
  const last = await app.request('/ping', { agent })
  assertFile(last, 'pong')
  assert.equal(sockets.add(last.socket).size, 1, 'The connection could not be used again')
}

test('in any app, a request gets its file or a plain error, and keeps its connection', async (t) => {
  const root = makeRoot(t)
  const property = fc.asyncProperty(setUps, requests, (setUp, drawn) =>
    withCleanup(async (scope) => {
      const agent = new Agent({ keepAlive: true, maxSockets: 1 })
      scope.after(() => agent.destroy())
      const app = await startSetUp(scope, root, setUp)
      await Promise.race([catchCrashes(scope), askOnOneConnection(app, agent, drawn)])
    }),
  )
  await fc.assert(property, { seed, numRuns, includeErrorInReport: true })
})

/** The differences that docs/migrating.md lists. */
function isDocumented({ path, range }, { errorHandler }, ours: number, theirs: number): boolean {
  const redirectsUnderFileStatus = errorHandler === 'redirects' && ours === 302 && theirs < 400
  return redirectsUnderFileStatus || (path === '/empty.txt' && range === 'bytes=-5')
}

test('in any app, a request gets the status that @fastify/static gives', async (t) => {
  const root = makeRoot(t)
  const property = fc.asyncProperty(peerSetUps, requests, (setUp, drawn) =>
    withCleanup(async (scope) => {
      const apps = [
        await startSetUp(scope, root, setUp),
        await startSetUp(scope, root, setUp, fastifyStatic),
      ]
      const compareAll = async () => {
        for (const request of drawn) {
          const init = { method: request.method, headers: headersOf(request) }
          const answers = await Promise.all(apps.map((app) => app.request(request.path, init)))
          const [ours, theirs] = answers.map(({ status }) => status)
          if (!isDocumented(request, setUp, ours, theirs)) assert.equal(ours, theirs)
        }
      }
      await Promise.race([catchCrashes(scope), compareAll()])
    }),
  )
  await fc.assert(property, { seed, numRuns: Math.ceil(numRuns / 3), includeErrorInReport: true })
})
