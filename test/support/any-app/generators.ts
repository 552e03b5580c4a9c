// Set-ups and requests are drawn as plain names, so that a counterexample reads as a recipe.
import fc from 'fast-check'
import { entryPoints, fastifyEntryPoints } from '../entry-points.js'
import { handlerWrappers } from '../handler-wrappers.js'
import { FILES } from './files.js'
import { CONDITIONS, RANGES } from './requests.js'
import { ERROR_HANDLERS, FAILURES, NOT_FOUND_HANDLERS, OPTIONS, PEER_OPTIONS } from './set-up.js'

const keyOf = (table: object) => fc.constantFrom(...Object.keys(table))

/** Mostly absent, since a failure or a condition hides whatever else was drawn. */
function seldom<T>(arbitrary: fc.Arbitrary<T>) {
  return fc.oneof({ arbitrary: fc.constant(undefined), weight: 2 }, { arbitrary, weight: 1 })
}

const hook = fc.record({
  stage: fc.constantFrom('onSend', 'onRequest', 'preHandler', 'onError', 'onResponse'),
  style: fc.constantFrom('sync', 'async', 'late'),
  position: fc.constantFrom('before', 'after'),
  fails: seldom(fc.constantFrom('once', 'always')),
})

export const setUps = fc.record({
  entryPoint: fc.constantFrom(...entryPoints.map(({ name }) => name)),
  options: fc.uniqueArray(keyOf(OPTIONS), { maxLength: 4 }),
  hooks: fc.array(hook, { maxLength: 3 }),
  wrapper: seldom(keyOf(handlerWrappers)),
  compression: fc.constantFrom('absent', 'before', 'after'),
  assignsRequestHeaders: fc.boolean(),
})

/** Set-ups that @fastify/static can be put in too. */
export const peerSetUps = fc
  .record({
    entryPoint: fc.constantFrom(...fastifyEntryPoints.map(({ name }) => name)),
    options: fc.subarray(PEER_OPTIONS, { maxLength: 1 }),
    hooks: fc.array(hook, { maxLength: 3 }),
    failure: keyOf(FAILURES),
    errorHandler: seldom(keyOf(ERROR_HANDLERS)),
    notFound: seldom(keyOf(NOT_FOUND_HANDLERS)),
  })
  .filter(({ hooks, failure, notFound }) => {
    // Fastify itself ends the process if an onSend hook fails on the answer to a non-error.
    const failing = hooks.filter(({ fails }) => fails)
    const failsAgain = failing.length > 1 || failing[0]?.fails === 'always' || notFound === 'fails'
    return (
      failure.includes('error') || !failsAgain || !failing.some(({ stage }) => stage === 'onSend')
    )
  })

const request = fc.record({
  method: seldom(fc.constant('HEAD')).map((method) => method ?? 'GET'),
  path: fc.constantFrom(...FILES.keys(), '/missing.txt'),
  acceptEncoding: fc.constantFrom(undefined, 'gzip', 'br', 'gzip, deflate, br', 'br;q=0, gzip'),
  range: seldom(keyOf(RANGES)),
  condition: seldom(keyOf(CONDITIONS)),
})

/** Several for each set-up, so that some find the cache warm. */
export const requests = fc.array(request, { minLength: 1, maxLength: 8, size: 'max' })
