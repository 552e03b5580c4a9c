// Runs alone: it mostly waits.
import assert from 'node:assert/strict'
import { generateKeyPairSync, X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { renameSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, test } from 'node:test'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from 'node:tls'
import { linesOf, makeCertificate, serve } from '../support/cli.js'
import { withoutOpenssl } from '../support/programs.js'
import { makeSite, until } from '../support/site.js'

const serialOf = ({ cert }) => new X509Certificate(cert).serialNumber

/** Workers take connections in turn, so a few of them meet each one. */
async function isServed(port, pair) {
  for (let turn = 0; turn < 4; turn++) {
    const socket = connect({
      host: '127.0.0.1',
      port,
      rejectUnauthorized: false,
      ALPNProtocols: ['h2'],
    })
    await once(socket, 'secureConnect')
    const [{ serialNumber }, protocol] = [socket.getPeerCertificate(), socket.alpnProtocol]
    socket.destroy()
    assert.equal(protocol, 'h2')
    if (serialNumber !== serialOf(pair)) return false
  }
  return true
}

describe('a renewed certificate', { skip: withoutOpenssl, concurrency: true }, () => {
  test('is used by every worker when a link above it is swapped', {
    skip: process.platform === 'win32' && 'needs symbolic links',
  }, async (t) => {
    const cwd = makeSite(t, { 'old/': '', 'new/': '' })
    const [old, renewed] = ['old', 'new'].map((name) => makeCertificate(join(cwd, name)))
    symlinkSync('old', join(cwd, '..data'))
    for (const name of ['c.pem', 'k.pem']) symlinkSync(`..data/${name}`, join(cwd, name))
    const cli = await serve(t, '--workers 2 --cert c.pem --key k.pem'.split(' '), { cwd })
    assert.ok(await isServed(cli.port, old))
    symlinkSync('new', join(cwd, '..next'))
    renameSync(join(cwd, '..next'), join(cwd, '..data'))
    await until(() => isServed(cli.port, renewed), 'the new certificate')
    assert.deepEqual([await cli.stop(), cli.stderr], [0, ''])
  })

  const otherKind = generateKeyPairSync('ed25519').privateKey.export({
    type: 'pkcs8',
    format: 'pem',
  })
  for (const [fault, spoil] of Object.entries({
    'half-written': ({ cert, key }) => ({ cert: cert.subarray(0, 200), key }),
    'without its key': ({ cert }, old) => ({ cert, key: old.key }),
    'with a key of another algorithm': ({ cert }) => ({ cert, key: otherKind }),
  })) {
    test(`that is ${fault} leaves the old one in use, with one warning`, async (t) => {
      const cwd = makeSite(t, { 'new/': '' })
      const [old, renewed] = [makeCertificate(cwd), makeCertificate(join(cwd, 'new'))]
      const write = ({ cert, key }) => {
        writeFileSync(join(cwd, 'c.pem'), cert)
        writeFileSync(join(cwd, 'k.pem'), key)
      }
      const cli = await serve(t, ['--cert', 'c.pem', '--key', 'k.pem'], { cwd })
      write(spoil(renewed, old))
      await until(() => cli.stderr, 'the warning')
      // Long enough for the files to be read again.
      await sleep(2500)
      assert.ok(await isServed(cli.port, old))
      write(renewed)
      await until(() => isServed(cli.port, renewed), 'the new certificate')
      assert.match(cli.stderr, /warning: The old certificate stays in use: --cert and --key must/)
      assert.equal(linesOf(cli.stderr).length, 1)
    })
  }
})
