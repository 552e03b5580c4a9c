import assert from 'node:assert/strict'
import { test } from 'node:test'
import { isWindows } from '../support/systems.js'
import { describeTransports } from '../support/transports.js'

const legalNames = [
  ...['q', 'q?x', 'n#1.txt', 'a:b.txt', 'a*b.txt', '50%.txt', 'x y.txt', 'x%20y.txt', 'a+b.txt'],
  ...['a&b=c', 'a;b', 'a,b', '@a', '$a', '(a).txt', ':id', '*', 'a::b', 'a..b', '%2e%2e', '%2F'],
  ...['é.txt', '日本語.txt', '😀.txt', `"it's".txt`, '<b>.txt', '{a}', '__proto__', '[...]/d.json'],
].filter((name) => !isWindows || !/[:*?"<>]/.test(name))
const selfNamed = Object.fromEntries(legalNames.map((name) => [name, `file ${name}`]))
const urlOf = (name) => `/${name.split('/').map(encodeURIComponent).join('/')}`

describeTransports(({ mount }) => {
  for (const wildcard of [true, false]) {
    test(`every legal name reaches its own file, wildcard ${wildcard}`, async (t) => {
      const { expect } = await mount(t, selfNamed, { wildcard })
      for (const name of legalNames) await expect(urlOf(name), 200, `file ${name}`)
      for (const path of ['/aXb.txt', '/aXYZ', '/other', '/x/d.json']) await expect(path, 404)
    })
  }

  test('a sendFile argument is never decoded', async (t) => {
    const { expect } = await mount(t, selfNamed, {}, (app) => {
      app.get('/send/:n', (request, reply) => reply.sendFile(legalNames[request.params.n]))
    })
    for (const [n, name] of legalNames.entries()) await expect(`/send/${n}`, 200, `file ${name}`)
  })

  test('each link of a listing leads to its own file', async (t) => {
    const render = (_dirs, files) => JSON.stringify(files.map(({ name, href }) => [name, href]))
    const { get, expect } = await mount(t, selfNamed, { list: { format: 'html', render } })
    const links = JSON.parse((await get('/')).body.toString())
    assert.equal(links.length, legalNames.length - 1)
    const bodies = []
    for (const [, href] of links) {
      const path = new URL(href, 'http://localhost/').pathname
      await expect(path, 200)
      bodies.push((await get(path)).body.toString())
    }
    const expected = legalNames.filter((name) => !name.includes('/')).map((n) => `file ${n}`)
    assert.deepEqual(bodies.sort(), expected.sort())
  })

  test('impossible paths are client errors and log no error', async (t) => {
    const { expect, logs } = await mount(t, { 'a.txt': 'a' })
    await expect('/a.txt/b', 404)
    await expect('/a.txt/', 404)
    await expect(`/${'n'.repeat(300)}`, 404)
    await expect('/a%00', 400)
    await expect('/a%ZZ', 400)
    await expect('/a%C3', 400)
    assert.deepEqual(
      logs.filter((line) => line.level >= 50),
      [],
    )
  })
})
