import { negotiate } from '@fastify/accept-negotiator'

/** The offered encoding that the client likes best, or nothing if it prefers the plain bytes. */
export function chooseEncoding<Name extends string>(
  acceptEncoding: string | undefined,
  offered: readonly Name[],
): Name | undefined {
  if (!acceptEncoding) return undefined
  // A client that names nothing and takes anything is likeliest to know gzip.
  const wishes = /^[*,\s]+$/.test(acceptEncoding) ? 'gzip, *;q=0.5' : acceptEncoding.toLowerCase()
  const choice = negotiate(wishes, [...offered, 'identity'])
  return offered.find((name) => name === choice)
}
