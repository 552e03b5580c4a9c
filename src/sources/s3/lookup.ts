import { posix } from 'node:path'
import type { Stat } from '../../options/source.js'
import { now } from '../../support/clock.js'
import { FOLDER, isSameVersion } from '../version.js'
import type { S3Api } from './api.js'
import { answerOf, isDenial } from './failures.js'
import { etagOf, toStat } from './metadata.js'

const UNREADABLE: Stat = { kind: 'other', size: 0 }
/** Enough to get past `docs.html`, `docs-old` and the like, which sort before `docs/`. */
const PROBE_KEYS = 20
const TRUST_DENIAL = 10_000

type Listed = 'object' | 'folder' | 'nothing' | 'denied'

/**
 * Finds out what is at a key. HEAD describes an object, but knows nothing of folders, and its
 * errors have no body: a missing key, a missing bucket and bad credentials can all look the same.
 * A short listing tells those apart. Whichever is likelier to be enough is called first.
 */
export class Lookup {
  readonly #api: S3Api
  readonly #warnOnce: (message: string) => void
  #deniedUntil = 0

  constructor(api: S3Api, warnOnce: (message: string) => void) {
    this.#api = api
    this.#warnOnce = warnOnce
  }

  /** `last` is what was found the time before, if there was one. */
  find(key: string, last?: { value: Stat | undefined }): Promise<Stat | undefined> {
    const known = last?.value?.kind === 'file' ? last.value : undefined
    const expectsFile = last ? known !== undefined : posix.extname(key) !== ''
    return this.#api.run(async (signal) => {
      // A file that was there is never given up on the strength of an earlier denial.
      const probe = async (): Promise<Listed> =>
        !known && now() < this.#deniedUntil ? 'denied' : this.#probe(key, signal)
      let listed = expectsFile ? undefined : await probe()
      if (listed !== 'folder' && listed !== 'nothing') {
        const head = await this.#head(key, known, signal)
        if (typeof head === 'object') return head
        listed ??= await probe()
        if (listed === 'object' && head === 'refused') {
          this.#warnOnce(
            'lists objects that it does not let this client read. They are not served.',
          )
          return UNREADABLE
        }
      }
      return listed === 'folder' ? FOLDER : undefined
    })
  }

  /** What is in a folder, by name. `start` is the folder's key with a slash, or empty for the top. */
  async entriesIn(start: string): Promise<Map<string, Stat>> {
    const { objects, folders } = await this.#api.list(start, '/').catch((error) => {
      if (isDenial(error)) this.#noteDenial()
      throw error
    })
    const entries = new Map<string, Stat>()
    const add = (key: string, stat: Stat) => {
      // This leaves out the folder's marker, an empty object whose key ends with a slash.
      if (this.#api.allows(key)) entries.set(key.slice(start.length), stat)
    }
    for (const key of folders) add(key.slice(0, -1), FOLDER)
    // As in `find`, an object wins over a folder of the same name.
    for (const { key, size, mtimeMs } of objects) add(key, { kind: 'file', size, mtimeMs })
    return entries
  }

  async #head(
    key: string,
    known: Stat | undefined,
    signal: AbortSignal,
  ): Promise<Stat | 'absent' | 'refused'> {
    try {
      const stat = toStat(await this.#api.head(key, etagOf(known), signal))
      return known && isSameVersion(stat, known) ? known : stat
    } catch (error) {
      const { status, headers } = answerOf(error)
      if (status === 304 && known) {
        // An object that is stored again with another Content-Type keeps its ETag, but not its date.
        const date = headers?.['last-modified']
        const isSame = !date || Date.parse(date) === known.mtimeMs
        return isSame ? known : this.#head(key, undefined, signal)
      }
      if (status === 404) return 'absent'
      if (status === 403 || status === 400) return 'refused'
      throw error
    }
  }

  async #probe(key: string, signal: AbortSignal): Promise<Listed> {
    const folder = `${key}/`
    try {
      const near = await this.#api.page(key, { Delimiter: '/', MaxKeys: PROBE_KEYS }, signal)
      if (near.objects.some((object) => object.key === key)) return 'object'
      if (near.folders.includes(folder)) return 'folder'
      const keys = [...near.folders, ...near.objects.map((object) => object.key)]
      if (!near.next || keys.some((other) => other > folder)) return 'nothing'
      const inside = await this.#api.page(folder, { MaxKeys: 1 }, signal)
      return inside.objects.length > 0 ? 'folder' : 'nothing'
    } catch (error) {
      if (!isDenial(error)) throw error
      this.#noteDenial()
      return 'denied'
    }
  }

  #noteDenial(): void {
    this.#deniedUntil = now() + TRUST_DENIAL
    this.#warnOnce(
      'does not let this client list it (s3:ListBucket). Folders cannot be found, and an object that the client may not read counts as missing.',
    )
  }
}
