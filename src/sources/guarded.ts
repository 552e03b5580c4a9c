import { Readable } from 'node:stream'
import { checkHeader } from '../http/headers.js'
import type { OpenFile, Source, Stat } from '../options/source.js'
import { within } from '../support/clock.js'
import { errors } from '../support/errors.js'
import { isThenable, type MaybePromise } from '../support/promises.js'
import { codeOf } from '../support/system-errors.js'
import type { Warn } from '../support/warnings.js'
import { FOLDER } from './version.js'

/** The milliseconds that a source may take for a call, or for the next piece of a stream. */
const PATIENCE = 10_000
const SLOWEST_BYTES_PER_MS = 100
const KINDS = ['file', 'folder', 'other']

/** Wraps a source that is not ours, so that whatever it does ends in a 5xx with no inner detail. */
export function guarded(source: Source, warn: Warn): Source {
  const { list, statAll, watch } = source
  return {
    stat: (path, known) =>
      path === '/'
        ? FOLDER
        : attempt(
            () => source.stat(path, known),
            (stat) => (!stat ? undefined : stat === known ? stat : checked(stat)),
          ),
    open: (path, stat) =>
      attempt(
        () => source.open(path, stat),
        (file) => (!file ? undefined : ArrayBuffer.isView(file) ? file : guardedFile(file)),
      ),
    list:
      list &&
      ((folder) =>
        attempt(
          () => list.call(source, folder),
          (names) => names.filter(isName),
        )),
    statAll: statAll && ((folder) => attempt(() => statAll.call(source, folder), checkedAll)),
    watch:
      watch &&
      ((folder, onChange, onError) => {
        try {
          return watch.call(source, folder, onChange, onError)
        } catch (error) {
          onError(error)
          return () => {}
        }
      }),
    forget(path) {
      const forget = async () => source.forget?.(path)
      forget().catch((error) => warn(`forget() of a source failed: ${error}`))
    },
  }
}

function attempt<Value, Result>(
  call: () => MaybePromise<Value>,
  check: (value: Value) => Result,
  patience = PATIENCE,
): MaybePromise<Result> {
  try {
    const value = call()
    if (!isThenable(value)) return check(value)
    return within(patience, value)
      .then(check)
      .catch((error) => Promise.reject(withoutDetail(error)))
  } catch (error) {
    throw withoutDetail(error)
  }
}

/** A copy, so that a source which changes its own object cannot change what we compare it with. */
function checked(stat: Stat): Stat {
  const { kind, size, mtimeMs, version, contentType, contentEncoding } = stat
  const { cacheControl, contentDisposition } = stat
  const headers = { contentType, contentEncoding, cacheControl, contentDisposition }
  const isDate = mtimeMs === undefined || Number.isFinite(mtimeMs)
  if (
    !KINDS.includes(kind) ||
    (kind === 'file' && !(Number.isInteger(size) && size >= 0)) ||
    !isDate
  ) {
    throw new TypeError('stat() must give a kind, a size in bytes, and any mtimeMs as a number')
  }
  checkHeader(
    'content-type',
    Object.values(headers).map((value) => value ?? ''),
  )
  return { kind, size: size ?? 0, mtimeMs, version, ...headers }
}

function checkedAll(stats: ReadonlyMap<string, Stat>): Map<string, Stat> {
  return new Map([...stats].map(([name, stat]) => [name, checked(stat)]))
}

function isName(name: string): boolean {
  return !/^\.{0,2}$|[/\0]/.test(name)
}

function guardedFile(file: OpenFile): OpenFile {
  if (typeof file.stream !== 'function') {
    throw new TypeError('open() must give a Buffer, a Uint8Array, or { stat, stream }')
  }
  const stat = checked(file.stat)
  const { bytes } = file
  const patience = PATIENCE + stat.size / SLOWEST_BYTES_PER_MS
  const toBuffer = (read: Uint8Array) => Buffer.from(read.buffer, read.byteOffset, read.byteLength)
  return {
    stat,
    bytes: bytes && (async () => attempt(() => bytes.call(file), toBuffer, patience)),
    stream: (start, end) => guardedStream(() => file.stream(start, end), end - start),
    close: () => file.close?.(),
  }
}

/** Holds the last piece back until the end, so that a body of another length never looks whole. */
function guardedStream(open: () => Readable, length: number): Readable {
  let inner: Readable | undefined
  async function* pieces() {
    try {
      inner = open()
      const iterator: AsyncIterator<Uint8Array> = inner[Symbol.asyncIterator]()
      let left = length
      let last: Uint8Array | undefined
      for (;;) {
        const { done, value } = await within(PATIENCE, iterator.next())
        if (done) break
        left -= Buffer.byteLength(value)
        if (left > 0) yield value
        else if (left < 0) break
        else last ??= value
      }
      if (left !== 0) throw new errors.FST_DEPOT_FILE_CHANGED()
      if (last) yield last
    } catch (error) {
      throw withoutDetail(error)
    }
  }
  const iterator = pieces()
  return new Readable({
    read() {
      iterator.next().then(
        ({ done, value }) =>
          done || value.length > 0 ? this.push(done ? null : value) : this._read(0),
        (error) => this.destroy(error),
      )
    },
    destroy(error, done) {
      inner?.on('error', () => {}).destroy()
      done(error)
    },
  })
}

/** The message may reach a visitor. The cause is only logged. */
function withoutDetail(cause: unknown): Error {
  const code = codeOf(cause)
  if (code === 'FST_DEPOT_FILE_CHANGED') return new errors[code]({ cause })
  if (code === 'FST_DEPOT_STORE_UNAVAILABLE') return new errors[code]('see the log', { cause })
  const isUnavailable = (cause as { statusCode?: unknown } | undefined)?.statusCode === 503
  const error = new errors.FST_DEPOT_READ_FAILED('its source failed', { cause })
  return isUnavailable ? Object.assign(error, { statusCode: 503 }) : error
}
