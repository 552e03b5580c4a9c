/**
 * The program of the thread that makes deltas. It is text, so that it survives being bundled into
 * one file. Node's own encoders run here too: their asynchronous forms index the dictionary on the
 * calling thread, which takes Brotli about 60 ms for each megabyte.
 *
 * The thread's first message lists the encodings that work, best first. Then it answers each job.
 */
export const WORKER_SOURCE = `
const load = process.getBuiltinModule
const { createHash, randomBytes } = load('node:crypto')
const { parentPort, workerData: wasmFile } = load('node:worker_threads')
const zlib = load('node:zlib')
const { constants } = zlib

const MAGIC = { dcb: 'ff444342', dcz: '5e2a4d1820000000' }
// Below quality 5, Brotli makes no use of a dictionary. Higher levels of either gain about 1%.
const BROTLI_QUALITY = 5
// The tables of level 9 forget the start of a larger dictionary.
const zstdLevelFor = (dictionary) => (dictionary.length > 8e6 ? 12 : 9)

// zstd loses sight of its dictionary one window into a frame, so a longer file gets several frames.
// That also keeps each window within the 8 MB that RFC 9842 has every client accept.
const inFrames = (frameSize, encode) => (bytes, dictionary) =>
  Buffer.concat(
    Array.from({ length: Math.ceil(bytes.length / frameSize) || 1 }, (_, index) =>
      encode(bytes.subarray(index * frameSize, (index + 1) * frameSize), dictionary),
    ),
  )

const brotli = (bytes, dictionary) =>
  zlib.brotliCompressSync(bytes, {
    dictionary,
    params: {
      [constants.BROTLI_PARAM_QUALITY]: BROTLI_QUALITY,
      // The browser reserves the window. The dictionary is in reach however small that is.
      [constants.BROTLI_PARAM_LGWIN]: 22,
      [constants.BROTLI_PARAM_SIZE_HINT]: bytes.length,
    },
  })

const zstd = inFrames(8e6, (bytes, dictionary) =>
  zlib.zstdCompressSync(bytes, {
    dictionary,
    pledgedSrcSize: bytes.length,
    params: {
      [constants.ZSTD_c_compressionLevel]: zstdLevelFor(dictionary),
      [constants.ZSTD_c_windowLog]: 23,
    },
  }),
)

async function loadWasmZstd() {
  const wasm = load('node:module').createRequire(wasmFile)(wasmFile)
  await wasm.init()
  // This build takes only a level, and those that are quick enough have a window of 4 MB.
  return inFrames(2 ** 22, (bytes, dictionary) => {
    const context = wasm.createCCtx()
    try {
      return wasm.compressUsingDict(context, bytes, dictionary, zstdLevelFor(dictionary))
    } finally {
      wasm.freeCCtx(context)
    }
  })
}

// Some versions of Node ignore a dictionary without an error. Random bytes shrink only with one.
function takesDictionary(encode) {
  const sample = Buffer.concat([Buffer.from('probe'), randomBytes(1024)])
  try {
    return encode(sample, sample).length < sample.length / 2
  } catch {
    return false
  }
}

async function main() {
  const encoders = {}
  if (takesDictionary(brotli)) encoders.dcb = brotli
  if (takesDictionary(zstd)) encoders.dcz = zstd
  else if (wasmFile) encoders.dcz = await loadWasmZstd()
  parentPort.on('message', ({ bytes, dictionary, encoding }) => {
    const parts = [
      Buffer.from(MAGIC[encoding], 'hex'),
      createHash('sha256').update(dictionary).digest(),
      encoders[encoding](bytes, dictionary),
    ]
    // Copied out of Node's shared pool, so that a cache holds no more than it counts.
    const delta = new Uint8Array(Buffer.concat(parts))
    parentPort.postMessage(delta, [delta.buffer])
  })
  parentPort.postMessage(Object.keys(encoders))
}

main().catch((error) => process.nextTick(() => { throw error }))
`
