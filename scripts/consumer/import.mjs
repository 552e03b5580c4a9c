import assert from 'node:assert/strict'
import depot, { errors, fastifyDepot, fastifyStatic, optionsSchema } from 'fastify-depot'
import serve from './serve.cjs'

assert.equal(fastifyDepot, depot)
assert.equal(fastifyStatic, depot)
assert.equal(optionsSchema.type, 'object')
assert.ok(Object.keys(errors).length > 0)

serve(depot)
