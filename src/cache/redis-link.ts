import { loadPeer } from '../support/peers.js'

/** As much of ioredis as is used, so that our declarations need no optional peer. */
export interface RedisClient {
  status: string
  isCluster?: boolean
  options: { keyPrefix?: string; sentinels?: unknown }
  stream?: { unref(): void }
  duplicate(options?: object): RedisClient
  duplicate(clusterNodes: [], options: object): RedisClient
  disconnect(): void
  on(event: 'connect' | 'ready' | 'close', listener: () => void): unknown
  on(event: 'error', listener: (error: Error) => void): unknown
  on(event: 'message', listener: (channel: string, message: string) => void): unknown
  connect(): Promise<void>
  ping(): Promise<unknown>
  getBuffer(key: string): Promise<Buffer | null>
  set(key: string, value: Buffer, unit: 'EX', seconds: number): Promise<unknown>
  publish(channel: string, message: string): Promise<unknown>
  subscribe(channel: string): Promise<unknown>
}

/** A URL, a socket path, or an ioredis client. */
export type RedisOption = string | { duplicate(): object }

type Ioredis = { Redis: new (address: string, options: object) => RedisClient }

// Commands fail at once while there is no connection. Every retry and time limit of ioredis is off,
// since its timers would keep the process alive; the caller has its own.
const OPTIONS = {
  lazyConnect: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  retryStrategy: null,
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
  const { Redis } = loadPeer<Ioredis>('ioredis', optionName)
  // A scheme has no case (RFC 3986 §3.1), but ioredis turns TLS on only for the lower-case one.
  return new Redis(
    address.replace(/^rediss?:/i, (scheme) => scheme.toLowerCase()),
    OPTIONS,
  )
}

export function hangUp(client: RedisClient): void {
  if (client.status !== 'end') client.disconnect()
}

/** Never the whole of a reply, which may quote the command and so a password. */
export function reasonOf(error: unknown): string {
  const { name, code, message } = error as NodeJS.ErrnoException
  return name === 'ReplyError' ? (message.split(' ', 1)[0] ?? name) : (code ?? message)
}

/** Whether the server has become a replica, as the old primary does in a failover. */
export function isFromReplica(error: unknown): boolean {
  return ['READONLY', 'MASTERDOWN'].includes(reasonOf(error))
}
