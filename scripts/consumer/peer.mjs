// Minifies a file, which needs the optional peer esbuild to be found at run time.
import assert from 'node:assert/strict'
import Fastify from 'fastify'
import depot from 'fastify-depot'
import { fromMemory } from 'fastify-depot/sources'

const root = fromMemory({ 'a.css': 'a {\n  top: 0;\n}\n' })
Fastify()
  .register(depot, { root, minify: true })
  .inject('/a.css')
  .then(({ body }) => assert.equal(body.trim(), 'a{top:0}'))
