// A store of a user's own, with only the four methods of a bucket.
import { fromMemory } from '../../src/sources/index.js'

export const fail = (code) => Promise.reject(Object.assign(new Error('refused'), { code }))
export const never = () => new Promise(() => {})

/** Options for a store in the form that fromS3() has, where `intercept` stands before each call. */
export function through(raw, intercept) {
  const methods = ['get', 'put', 'delete', 'list'].map((method) => [
    method,
    async (key, bytes) => intercept(method, key, () => raw[method](key, bytes)),
  ])
  return {
    releases: { store: Object.assign(fromMemory({}), { bucket: Object.fromEntries(methods) }) },
  }
}
