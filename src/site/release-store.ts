import { isAbsolute } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import type { ReleaseSettings } from '../options/releases.js'
import { isSource, type RootOption } from '../options/roots.js'
import type { Settings } from '../options/settings.js'
import { openStore, type Store } from '../releases/store.js'
import { hasLinkTo, isInside } from '../sources/disk/containment.js'
import { fromS3 } from '../sources/s3/index.js'
import { parseS3Url } from '../sources/s3/options.js'
import { errors } from '../support/errors.js'

type Option = ReleaseSettings['store']
export type MountOptions = Pick<Settings, 'send' | 'releases' | 'constraints'>

const isS3Url = (store: Option): store is string => typeof store === 'string' && /^s3:/i.test(store)
const withSlash = (url: unknown) => typeof url === 'string' && url.replace(/\/?$/, '/')

export function openReleaseStore(option: Option): Store {
  if (isS3Url(option)) return fromS3(parseS3Url(option)).bucket
  return openStore(typeof option !== 'string' && 'bucket' in option ? option.bucket : option)
}

/** For messages, so a URL is given without its password and its query, which may hold one. */
export function nameOfStore(store: Option): string {
  const address: unknown = typeof store === 'string' ? store : Reflect.get(store, 'url')
  const unnamed = 'that "releases" names'
  if (typeof address !== 'string') return unnamed
  if (isAbsolute(address) || !URL.canParse(address)) return address
  const { protocol, host, pathname } = new URL(address)
  // A password that is not escaped may pass for the host and the path.
  if (pathname.includes('@') || /[?#].*@/.test(address)) return unnamed
  return `${protocol}//${host}${pathname}`
}

/** Its records, and the files that it was told to withdraw, would be there for anyone to fetch. */
export function refuseStoreInside(
  roots: RootOption[],
  { store, folder }: ReleaseSettings,
  looksAtLinks = false,
): void {
  const url = withSlash(isS3Url(store) ? store : Reflect.get(Object(store), 'url'))
  const holdsStore = (root: RootOption) => {
    if (!isSource(root)) {
      if (!folder) return false
      return isInside(folder, root.folder) || (looksAtLinks && hasLinkTo(folder, root.folder))
    }
    const rootUrl = withSlash(Reflect.get(root, 'url'))
    return url && rootUrl && url.startsWith(rootUrl)
  }
  if (roots.some(holdsStore)) {
    throw new errors.FST_STATIC_INVALID_OPTION(
      'releases',
      'must name a store outside the root, to which no link in the root leads',
    )
  }
}

const rootsByApp = new WeakMap<object, Map<string, RootOption[][]>>()
let thisTurn: object | undefined

/**
 * Names a registration in the same way in every replica: by its prefix and constraints, and then by
 * its place among the app's others that have the same, and the same store. A middleware knows neither
 * its prefix nor its app, so those that are made together count as one app's.
 */
export function mountOf(
  base: string,
  { send: { roots }, releases, constraints }: MountOptions,
  app?: object,
): string {
  if (!thisTurn) queueMicrotask(() => (thisTurn = undefined))
  thisTurn ??= {}
  const places = rootsByApp.get(app ?? thisTurn) ?? new Map<string, RootOption[][]>()
  rootsByApp.set(app ?? thisTurn, places)
  const conditions = Object.entries(constraints ?? {}).map(([name, value]) => `${name}=${value}`)
  const routes = [base, ...conditions.sort()].join(' ')
  const key = JSON.stringify([
    routes,
    releases?.name,
    typeof releases?.store === 'string' && releases.store,
  ])
  const all = [...(places.get(key) ?? []), roots]
  places.set(key, all)
  // Two that have the same folders have nothing to hide from each other.
  const place = all.findIndex((other) => isDeepStrictEqual(other, roots))
  return place === 0 ? routes : `${routes}#${place + 1}`
}
