import { now, within } from '../support/clock.js'
import {
  createConnection,
  dial,
  hangUp,
  isFromReplica,
  type RedisClient,
  type RedisOption,
  reasonOf,
} from './redis-link.js'
import { REQUEST_PATIENCE } from './wait-budget.js'

/** For what no request waits for. */
export const BACKGROUND_PATIENCE = 5000
const CHECK_INTERVAL = 500
const CHECKS_PER_HEARTBEAT = 20
/** Longer than a failing attempt to connect can last. */
const SLOW_RETRY_PERIOD = 10_000
/** An address that always leads to a replica is still of use for reading. */
const FAILOVER_GAP = 5000
const CALM_PERIOD = 60_000

interface Listener {
  /** Redis can be used, and messages may have been missed until now. */
  ready(): void
  message(text: string): void
  warn(message: string): void
}

/** Keeps one connection for commands and one for a channel open, and knows whether they work. */
export class RedisSession {
  readonly #commands: RedisClient
  readonly #subscriber: RedisClient
  readonly #channel: string
  readonly #listener: Listener
  readonly #timer: NodeJS.Timeout
  #state: 'down' | 'connecting' | 'up' | 'closed' = 'down'
  #wasReached = false
  #retryAt = 0
  #leftReplicaAt = -Infinity
  #isSubscribed = false
  #hasWarnedOfChannel = false
  #checks = 0
  #lastError: unknown
  #troubledAt = -Infinity

  constructor(option: RedisOption, channel: string, listener: Listener) {
    this.#listener = listener
    this.#commands = createConnection(option)
    this.#subscriber = createConnection(option)
    // ioredis puts its keyPrefix on keys, but not on channels.
    this.#channel = `${this.#commands.options.keyPrefix ?? ''}${channel}`
    for (const client of [this.#commands, this.#subscriber]) {
      client.on('error', (error) => {
        this.#lastError = error
      })
      client.on('close', () => this.#state === 'up' && this.#goDown(new Error('connection lost')))
    }
    this.#commands.on('connect', () => {
      this.#wasReached = true
    })
    this.#subscriber.on('message', (_channel, message) => listener.message(message))
    this.#timer = setInterval(() => this.#check(), CHECK_INTERVAL).unref()
  }

  /** Resolves when the attempt has succeeded or failed. Later attempts follow by themselves. */
  async connect(): Promise<void> {
    this.#state = 'connecting'
    this.#lastError = undefined
    this.#wasReached = false
    const began = now()
    try {
      const connected = Promise.all([dial(this.#commands), this.#subscriber.connect()])
      await within(BACKGROUND_PATIENCE, connected)
      // A Redis that is still slow would hold up a request each time that it was tried again.
      await within(REQUEST_PATIENCE, ping(this.#commands))
      await within(BACKGROUND_PATIENCE, this.#subscribe())
    } catch (error) {
      if (this.#state !== 'connecting') return
      if (!this.#wasReached) this.#spaceOutAttempts(now() - began)
      this.#goDown(this.#lastError ?? error)
      return
    }
    if (this.#state !== 'connecting') return
    this.#state = 'up'
    this.#listener.ready()
  }

  /** Gives nothing if Redis is down, refuses the command, or takes over `patience` milliseconds. */
  async ask<Result>(patience: number, command: (client: RedisClient) => Promise<Result>) {
    if (this.#state !== 'up') return undefined
    try {
      const keepsAlive = patience <= REQUEST_PATIENCE
      return await within(patience, command(this.#commands), { keepsAlive })
    } catch (error) {
      const hasFailedOver = isFromReplica(error) && now() - this.#leftReplicaAt > FAILOVER_GAP
      if (hasFailedOver) this.#leftReplicaAt = now()
      // A Redis that refuses a command, as a full one does, can still answer others.
      if (isRefusal(error) && !hasFailedOver) this.report(reasonOf(error))
      else if (this.#state === 'up') this.#goDown(error)
      return undefined
    }
  }

  /** Whether the message is done with: sent, or forbidden, so that trying again is of no use. */
  async publish(message: string): Promise<boolean> {
    const answer = await this.ask(REQUEST_PATIENCE, (client) =>
      client.publish(this.#channel, message).catch((error) => this.#doWithoutChannel(error)),
    )
    return answer !== undefined
  }

  /** One warning for a spell of trouble, however long it lasts. */
  report(reason: string): void {
    const time = now()
    if (time - this.#troubledAt > CALM_PERIOD) {
      this.#listener.warn(`Redis is not usable (${reason}); working locally until it is`)
    }
    this.#troubledAt = time
  }

  close(): void {
    this.#state = 'closed'
    clearInterval(this.#timer)
    this.#hangUp()
  }

  #check(): void {
    if (this.#state === 'down') {
      if (now() >= this.#retryAt) void this.connect()
    } else if (++this.#checks % CHECKS_PER_HEARTBEAT === 0) {
      void this.ask(BACKGROUND_PATIENCE, () => this.#heartbeat())
    }
  }

  /** A subscriber sends nothing, so it would never notice a connection that died in silence. */
  async #heartbeat(): Promise<void> {
    if (this.#isSubscribed) return ping(this.#subscriber)
    await this.#subscribe()
    if (this.#isSubscribed) this.#listener.ready()
  }

  async #subscribe(): Promise<void> {
    this.#isSubscribed = await this.#subscriber.subscribe(this.#channel).then(
      () => true,
      (error) => this.#doWithoutChannel(error),
    )
  }

  /** Passes on any error but a refusal of the channel, or of its command. */
  #doWithoutChannel(error: unknown): false {
    if (!isRefusal(error, 'NOPERM', 'ERR')) throw error
    if (!this.#hasWarnedOfChannel) {
      this.#listener.warn(
        `Redis refuses the channel ${this.#channel} (${reasonOf(error)}); purge() reaches only this process`,
      )
    }
    this.#hasWarnedOfChannel = true
    return false
  }

  /**
   * A process cannot end while a socket is being opened, nor for two seconds after ioredis has failed
   * to reach a sentinel or a cluster's node. Such attempts start at the same moments in every
   * session, which leaves gaps in which none of them runs.
   */
  #spaceOutAttempts(duration: number): void {
    const { isCluster, options } = this.#commands
    if (duration < CHECK_INTERVAL && !isCluster && !options.sentinels) return
    this.#retryAt = Math.ceil(now() / SLOW_RETRY_PERIOD) * SLOW_RETRY_PERIOD
  }

  /** Hanging up drops whatever was queued on the connections. */
  #goDown(error: unknown): void {
    this.#state = 'down'
    this.#hangUp()
    this.report(reasonOf(error))
  }

  #hangUp(): void {
    hangUp(this.#commands)
    hangUp(this.#subscriber)
  }
}

/** A user who may not ping still gets an answer, which is all that is asked. */
async function ping(client: RedisClient): Promise<void> {
  await client.ping().catch((error) => {
    if (!isRefusal(error, 'NOPERM')) throw error
  })
}

/** Whether Redis answered with an error: any, or one with one of `codes`. */
function isRefusal(error: unknown, ...codes: string[]): boolean {
  const isReply = error instanceof Error && error.name === 'ReplyError'
  return isReply && (codes.length === 0 || codes.includes(reasonOf(error)))
}
