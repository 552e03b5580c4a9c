import type { Algorithm } from '../cache/digests.js'
import { toInertBase, toInertUrl, withHash } from '../http/hashed-names.js'
import { digestOf, missingReference } from '../pipeline/references.js'
import { errors } from '../support/errors.js'
import type { Mount } from './mount.js'
import { hasParameters } from './routing.js'

type NamedFile = Awaited<ReturnType<typeof fileNamed>>

export async function urlOf(mounts: Mount[], path: string): Promise<string> {
  const file = await fileNamed(mounts, path, 'url')
  const { mount, found, subject } = file
  if (hasParameters(mount.stem)) {
    const reason = `cannot fill in the parameters of the prefix ${mount.stem}`
    throw new errors.FST_DEPOT_BAD_REFERENCE(subject, reason)
  }
  const { hash } = mount.site.settings
  const name = hash?.covers(found.path)
    ? withHash(found.path, await digest(file, 'sha256'), hash)
    : found.path
  if (name !== found.path) await mount.site.docroots.fixed.publisher?.addHashed(found.path)
  return toInertBase(mount.stem) + toInertUrl(name)
}

export async function integrityOf(mounts: Mount[], path: string): Promise<string> {
  const hex = await digest(await fileNamed(mounts, path, 'integrity'), 'sha384')
  return `sha384-${Buffer.from(hex, 'hex').toString('base64')}`
}

/** The first mount that has the file wins. A path that starts with a prefix picks that mount. */
async function fileNamed(mounts: Mount[], name: string, method: string) {
  if (typeof name !== 'string') {
    throw new TypeError(`${method}() takes a path as a string, got ${typeof name}`)
  }
  const path = name.replace(/^(?:\.?\/)?/, '/')
  const subject = `${method}(${JSON.stringify(name)})`
  const serving = mounts.filter(({ site }) => site.settings.serve)
  const candidates = [
    ...serving.map((mount) => ({ mount, path })),
    ...serving
      .filter(({ stem }) => stem !== '' && path.startsWith(`${stem}/`))
      .map((mount) => ({ mount, path: path.slice(mount.stem.length) })),
    ...mounts.filter((mount) => !serving.includes(mount)).map((mount) => ({ mount, path })),
  ]
  for (const { mount, path } of candidates) {
    const found = await mount.site.docroots.fixed.finder.locate(path)
    if (found) return { mount, found, subject }
  }
  if (mounts.some(({ site }) => site.settings.chooseRoot)) {
    const reason = 'has no request, so it cannot find a file below a "root" that is a function'
    throw new errors.FST_DEPOT_BAD_REFERENCE(subject, reason)
  }
  throw missingReference(subject)
}

async function digest({ mount: { site, stem }, found, subject }: NamedFile, algorithm: Algorithm) {
  return digestOf(site.digests, await site.docroots.fixed.assetOf(found, stem), algorithm, subject)
}
