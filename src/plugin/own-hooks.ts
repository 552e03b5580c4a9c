import type { FastifyReply } from 'fastify'

const NAME = 'fastify-depot'
// Fastify binds each hook, which leaves only its name to know it by.
const BOUND_NAME = `bound ${NAME}`

interface RouteContext {
  onSend?: { name: string }[] | null
}

let contextKey: symbol | undefined

/** Marks an onSend hook as one of ours, which keep no payload. */
export function ownHook<Hook extends object>(hook: Hook): Hook {
  return Object.defineProperty(hook, 'name', { value: NAME })
}

/**
 * Whether the app's code may see what this reply sends. Fastify does not tell a route's hooks, so
 * they are read from its internals. Should those change, the answer is always yes.
 */
export function showsPayload(reply: FastifyReply): boolean {
  if (Object.hasOwn(reply, 'send')) return true
  contextKey ??= Object.getOwnPropertySymbols(reply.request).find(
    ({ description }) => description === 'fastify.context',
  )
  const context: RouteContext | undefined = contextKey && Reflect.get(reply.request, contextKey)
  const hooks = context?.onSend
  return hooks !== null && !(Array.isArray(hooks) && hooks.every(({ name }) => name === BOUND_NAME))
}
