import { isIP } from 'node:net'
import { wrongValue } from '../options/validate.js'
import { loadPeer } from '../support/peers.js'

/** As much of ioredis as is used, so that our declarations need no optional peer. */
export interface RedisClient {
  status: string
  isCluster?: boolean
  options: { db?: number; keyPrefix?: string; sentinels?: unknown }
  stream?: { unref(): void }
  duplicate(options?: object): RedisClient
  duplicate(clusterNodes: [], options: object): RedisClient
  disconnect(): void
  on(event: 'connect' | 'ready' | 'close', listener: () => void): unknown
  on(event: 'error', listener: (error: Error) => void): unknown
  on(event: 'message', listener: (channel: string, message: string) => void): unknown
  connect(): Promise<void>
  select(database: number): Promise<unknown>
  ping(): Promise<unknown>
  getBuffer(key: string): Promise<Buffer | null>
  set(key: string, value: Buffer, unit: 'EX', seconds: number): Promise<unknown>
  publish(channel: string, message: string): Promise<unknown>
  subscribe(channel: string): Promise<unknown>
}

/** A URL, a socket path, or an ioredis client. */
export type RedisOption = string | { duplicate(): object }

/** The export named `Redis` is missing before version 5.2.5. */
type Ioredis = { default: new (address: string, options: object) => RedisClient }

type RedisError = NodeJS.ErrnoException & { command?: { name: string } }

// Commands fail at once while there is no connection. Every retry and time limit of ioredis is off,
// since its timers would keep the process alive; the caller has its own.
const OPTIONS = {
  lazyConnect: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  retryStrategy: null,
  reconnectOnError: null,
  sentinelRetryStrategy: null,
  clusterRetryStrategy: null,
  commandTimeout: undefined,
  socketTimeout: undefined,
  // This one polls a Redis that is loading its data.
  enableReadyCheck: false,
  // The connections to sentinels are out of our reach, so none may stay open.
  failoverDetector: false,
  sentinelCommandTimeout: 1000,
  connectTimeout: 2000,
  disconnectTimeout: 0,
}

/** A connection of our own. A given client only lends its settings, so it is never held up or closed. */
export function createConnection(option: RedisOption, optionName = 'cache.redis'): RedisClient {
  // A URL goes through `duplicate` too, or the options in its query would win over ours.
  const model = typeof option === 'string' ? clientFor(option, optionName) : (option as RedisClient)
  const client = model.isCluster ? model.duplicate([], OPTIONS) : model.duplicate(OPTIONS)
  client.on('connect', () => client.stream?.unref())
  return client
}

function clientFor(address: string, optionName: string): RedisClient {
  const { default: Redis } = loadPeer<Ioredis>('ioredis', optionName)
  // A scheme has no case (RFC 3986 §3.1), but ioredis turns TLS on only for the lower-case one.
  const url = address.replace(/^rediss?:/i, (scheme) => scheme.toLowerCase())
  try {
    return new Redis(url, { ...OPTIONS, tls: tlsFor(url) })
  } catch (error) {
    if (!(error instanceof URIError)) throw error
    throw wrongValue(optionName, 'a URL whose user and password are percent-encoded', undefined)
  }
}

/** ioredis names no server in the handshake, and a host that has many needs the name. */
function tlsFor(url: string): { servername: string } | undefined {
  if (!url.startsWith('rediss:')) return undefined
  const { hostname } = new URL(url)
  return isIP(hostname) || hostname.startsWith('[') ? undefined : { servername: hostname }
}

/** Rejects if the database is refused, where ioredis would go on in database 0. */
export async function dial(client: RedisClient): Promise<void> {
  await client.connect()
  if (client.options.db) await client.select(client.options.db)
}

export function hangUp(client: RedisClient): void {
  if (client.status !== 'end') client.disconnect()
}

/** Never the whole of a reply, which may quote the command and so a password. */
export function reasonOf(error: unknown): string {
  const { name, code, message, command } = error as RedisError
  if (name !== 'ReplyError') return code ?? message
  const kind = message.split(' ', 1)[0] ?? name
  const isOfDatabase = command?.name === 'select' && ['ERR', 'NOPERM'].includes(kind)
  return isOfDatabase ? `the database cannot be selected: ${kind}` : kind
}

/** Whether the server has become a replica, as the old primary does in a failover. */
export function isFromReplica(error: unknown): boolean {
  return ['READONLY', 'MASTERDOWN'].includes(reasonOf(error))
}
