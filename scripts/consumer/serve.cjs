const assert = require('node:assert/strict')
const { mkdtempSync, writeFileSync } = require('node:fs')
const { join, resolve } = require('node:path')
const Fastify = require('fastify')

/** Serves real files over loopback: one from the cache, and one too large for it. */
module.exports = async function serve(plugin) {
  const root = resolve(mkdtempSync('site-'))
  const files = {
    'cached.css': 'a { top: 0 }\n'.repeat(200),
    'streamed.css': 'b {}\n'.repeat(9000),
  }
  for (const [name, text] of Object.entries(files)) writeFileSync(join(root, name), text)

  const app = Fastify()
  await app.register(plugin, { root, prefix: '/static/', cache: { maxFileSize: '16kb' } })
  app.get('/sent', (_request, reply) => reply.sendFile('cached.css'))
  const address = await app.listen({ port: 0, host: '127.0.0.1' })
  try {
    for (const [name, text] of Object.entries(files)) {
      const headers = { 'accept-encoding': 'gzip' }
      const response = await fetch(`${address}/static/${name}`, { headers })
      assert.equal(response.status, 200)
      assert.match(response.headers.get('content-type'), /^text\/css/)
      assert.equal(response.headers.get('content-encoding'), 'gzip')
      assert.equal(await response.text(), text)
    }
    assert.equal(await (await fetch(`${address}/sent`)).text(), files['cached.css'])
    assert.ok(app.depot.stats().entries > 0)
  } finally {
    await app.close()
  }
}
