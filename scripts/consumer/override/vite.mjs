// In production, @fastify/vite registers the plugin twice: for the assets, and for the public files.
import assert from 'node:assert/strict'
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import fastifyVite from '@fastify/vite'
import { viteFastify } from '@fastify/vite/plugin'
import Fastify from 'fastify'
import { build } from 'vite'
import { expectFile } from './expect-file.mjs'

const root = resolve('vite-app')
const LONG = 'Enough text to compress. '.repeat(200)
mkdirSync('vite-app/public', { recursive: true })
writeFileSync('vite-app/package.json', '{ "type": "module" }')
writeFileSync('vite-app/index.html', '<!doctype html><script type="module" src="/app.js"></script>')
writeFileSync('vite-app/app.js', `console.log('${LONG}')`)
writeFileSync('vite-app/public/terms.txt', LONG)

for (const base of ['/', '/shop/']) {
  await build({ root, base, logLevel: 'error', plugins: [viteFastify({ spa: true })] })
  const app = Fastify({ logger: { level: 'warn' } })
  const fastifyStaticOptions = { maxAge: '1h' }
  await app.register(fastifyVite, { root, dev: false, spa: true, fastifyStaticOptions })
  app.get('/*', (_request, reply) => reply.html())
  await app.vite.ready()
  const site = (await app.listen({ port: 0, host: '127.0.0.1' })) + base

  const [script] = readdirSync('vite-app/dist/client/assets')
  const headers = await expectFile(
    `${site}assets/${script}`,
    `vite-app/dist/client/assets/${script}`,
  )
  assert.equal(headers.get('cache-control'), 'public, max-age=3600')
  await expectFile(`${site}terms.txt`, 'vite-app/public/terms.txt')
  for (const page of ['', 'orders/7']) {
    assert.ok((await (await fetch(site + page)).text()).includes(`"${base}assets/${script}"`), page)
  }
  // The second is the page's template, which @fastify/vite refuses with `allowedPath`.
  for (const path of ['assets/nothing.js', 'index.html']) {
    assert.equal((await fetch(site + path)).status, 404, path)
  }
  await app.close()
}
