// Runs alone: it takes the next thread that the process starts for its own.
// What a request cannot bring about. The deltas themselves are tested in deltas.test.ts.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { test } from 'node:test'
import { loadDeltaCodec } from '../../src/encoding/delta/codec.js'

const job = { dictionary: Buffer.from('before'), bytes: Buffer.from('after'), encoding: 'dcz' }

async function startCodec(t) {
  const codec = await loadDeltaCodec()
  t.after(() => codec.close())
  return codec
}

test('what cannot become a delta is refused', async (t) => {
  const codec = await startCodec(t)
  const dictionary = Buffer.from('37a430ec00', 'hex')
  await assert.rejects(
    codec.encode(() => ({ ...job, dictionary })),
    /trained/,
  )
  const pending = codec.encode(() => job)
  codec.close()
  await assert.rejects(pending, /closed/)
})

test('a new thread takes over from one that died', async (t) => {
  const started = once(process, 'worker')
  const codec = await startCodec(t)
  const [worker] = await started
  const [lost, next] = [1, 2].map(() => codec.encode(() => job))
  void worker.terminate()
  await assert.rejects(lost, /has ended/)
  assert.ok((await next).length < 200)
})
