import {
  createConnection,
  dial,
  hangUp,
  isFromReplica,
  type RedisClient,
  type RedisOption,
  reasonOf,
} from '../cache/redis-link.js'
import type { Bucket, BucketEntry } from '../options/source.js'
import { now, within } from '../support/clock.js'

const NAMESPACE = 'fastify-depot:releases:'
/** Starts the name of the field that holds another field's size and date. */
const ABOUT = '@'
const RECONNECT_PAUSE = 100
const CONNECT_PATIENCE = 4000
/** A connection that leaves a command unanswered for this long has died in silence. */
const COMMAND_PATIENCE = 30_000

interface HashClient extends RedisClient {
  hgetBuffer(key: string, field: string): Promise<Buffer | null>
  hmget(key: string, fields: string[]): Promise<(string | null)[]>
  hkeys(key: string): Promise<string[]>
  hset(key: string, fields: Record<string, string | Buffer>): Promise<unknown>
  hdel(key: string, ...fields: string[]): Promise<unknown>
  del(key: string): Promise<unknown>
}

function locate(key: string): { hash: string; field: string } {
  const cut = key.lastIndexOf('/') + 1
  return { hash: NAMESPACE + key.slice(0, cut), field: key.slice(cut) }
}

/** A new error, since one from ioredis may quote a command or a URL, and so a password. */
function withoutSecrets(error: unknown): Error {
  return new Error(reasonOf(error))
}

/**
 * Keeps each folder of keys as one Redis hash. A listing then needs no scan of the database, and an
 * eviction cannot part a value from its entry in the listing.
 */
export class RedisStore implements Bucket {
  readonly #option: RedisOption
  #client: HashClient
  #connection: Promise<void> | undefined
  #failedAt = -Infinity
  #lastError: unknown
  #isClosed = false
  /** Connections that were replaced, and may still owe answers. */
  readonly #leaving = new Set<HashClient>()

  constructor(option: RedisOption) {
    this.#option = option
    this.#client = this.#newClient()
  }

  async get(key: string, signal?: AbortSignal): Promise<Buffer | undefined> {
    const { hash, field } = locate(key)
    return (await this.#send(signal, (client) => client.hgetBuffer(hash, field))) ?? undefined
  }

  async put(key: string, bytes: Buffer, signal?: AbortSignal): Promise<void> {
    const { hash, field } = locate(key)
    const fields = { [field]: bytes, [ABOUT + field]: `${bytes.length} ${Date.now()}` }
    const write = (client: HashClient) => client.hset(hash, fields)
    if ((await this.#send(signal, write)) !== undefined) return
    await this.#send(signal, (client) => client.del(hash).then(() => write(client)))
  }

  async delete(key: string, signal?: AbortSignal): Promise<void> {
    const { hash, field } = locate(key)
    await this.#send(signal, (client) => client.hdel(hash, field, ABOUT + field))
  }

  async list(prefix: string, signal?: AbortSignal): Promise<BucketEntry[]> {
    const { hash } = locate(prefix)
    const fields = (await this.#send(signal, (client) => client.hkeys(hash))) ?? []
    const names = fields.filter((field) => !field.startsWith(ABOUT))
    if (names.length === 0) return []
    const aboutFields = names.map((name) => ABOUT + name)
    const details = await this.#send(signal, (client) => client.hmget(hash, aboutFields))
    return names.map((name, index) => {
      const [size, mtimeMs] = (details?.[index] ?? '').split(' ').map(Number)
      return { key: prefix + name, size: size || 0, mtimeMs: mtimeMs || 0 }
    })
  }

  close(): void {
    this.#isClosed = true
    for (const client of [this.#client, ...this.#leaving]) hangUp(client)
  }

  #newClient(): HashClient {
    const client = createConnection(this.#option, 'releases') as HashClient
    client.on('error', (error) => {
      this.#lastError = error
    })
    return client
  }

  /** After a failover, a new connection reaches the new primary. Reads on the old one still end. */
  #replace(client: HashClient): void {
    if (client !== this.#client) return
    this.#client = this.#newClient()
    this.#leaving.add(client)
    const leave = () => this.#leaving.delete(client) && hangUp(client)
    within(COMMAND_PATIENCE, client.ping()).then(leave, leave)
  }

  /** Gives `undefined` if damage has left a value of another type in the place of the hash. */
  async #send<Result>(
    signal: AbortSignal | undefined,
    command: (client: HashClient) => Promise<Result>,
  ): Promise<Result | undefined> {
    const client = this.#client
    await this.#connect()
    // A command that has been sent cannot be taken back.
    signal?.throwIfAborted()
    try {
      return await within(COMMAND_PATIENCE, command(client))
    } catch (error) {
      const { name, message } = error as Error
      if (name !== 'ReplyError') hangUp(client)
      else if (isFromReplica(error)) this.#replace(client)
      else if (message.startsWith('WRONGTYPE')) return undefined
      throw withoutSecrets(error)
    }
  }

  async #connect(): Promise<void> {
    if (this.#isClosed) throw new Error('closed')
    if (this.#client.status === 'ready' && !this.#connection) return
    if (now() - this.#failedAt < RECONNECT_PAUSE) throw withoutSecrets(this.#lastError)
    this.#connection ??= this.#dial().finally(() => {
      this.#connection = undefined
    })
    await this.#connection
  }

  async #dial(): Promise<void> {
    this.#lastError = undefined
    try {
      await within(CONNECT_PATIENCE, dial(this.#client))
    } catch (error) {
      // The event names the cause. The rejection says only that the connection is closed.
      this.#lastError ??= error
      this.#failedAt = now()
      hangUp(this.#client)
      throw withoutSecrets(this.#lastError)
    }
  }
}
