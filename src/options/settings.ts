import { cacheControlFor } from '../http/cache-control.js'
import type { TypeOverrides } from '../http/media-types.js'
import { errors } from '../support/errors.js'
import { MB, memoryBudget } from '../support/memory-limit.js'
import type { Warn } from '../support/warnings.js'
import {
  type ConfigRules,
  configRulesKey,
  toCleanUrls,
  toFingerprintTest,
  toRedirectTable,
  toSpaSettings,
} from './built-sites.js'
import { toMilliseconds } from './duration.js'
import { toFilePath } from './file-path.js'
import { toHeaderSettings, toRuleFinder, toRules } from './header-rules.js'
import { toPipelineSettings } from './pipeline.js'
import { withPreset } from './presets.js'
import { toReleaseSettings } from './releases.js'
import { checkRootOptions, invalidRoot, toRootOptions } from './roots.js'
import {
  cacheSchema,
  compressSchema,
  type FastifyDepotOptions,
  listSchema,
  optionsSchema,
  type SendOptions,
  sendSchema,
} from './schema.js'
import { toBytes } from './size.js'
import { type Filled, validate, withDefaults, wrongValue } from './validate.js'

export type SendSettings = ReturnType<typeof toSendSettings>
export type CacheSettings = ReturnType<typeof toCacheSettings>
export type CompressSettings = ReturnType<typeof toCompressSettings>
export type ListSettings = Filled<typeof listSchema, 'render' | 'renderJson'>
export type Settings = ReturnType<typeof toSettings>

type WithoutDefault =
  | 'root'
  | 'onFile'
  | 'allowedPath'
  | 'setHeaders'
  | 'constraints'
  | 'logLevel'
  | 'headers'
  | 'rewrite'
  | 'notFound'
  | 'beforeSend'
  | 'afterSend'
  | 'preset'
  | 'deltas'

/** Checks the options, and puts them in the form that requests use. */
export function toSettings(
  given: FastifyDepotOptions & { [configRulesKey]?: ConfigRules },
  warn: Warn,
) {
  // For the reply methods, @fastify/static reports a wrong onFile only once a file is granted.
  const onFile = given.serve === false ? undefined : given.onFile
  validate(optionsSchema, { ...given, onFile }, warn)
  const options = withPreset(given)
  const filled = withDefaults<typeof optionsSchema, WithoutDefault>(optionsSchema, options)
  const { root, notFound, spa, list } = filled
  const chooseRoot = typeof root === 'function' ? root : undefined
  const sendOptions: SendOptions = {
    ...options,
    root: typeof root === 'function' ? undefined : root,
  }
  const send = toSendSettings(sendOptions)
  if (!chooseRoot && (filled.serve || root !== undefined)) checkRootOptions(send.roots)
  if (filled.releases && root === undefined)
    throw invalidRoot('is required: releases keeps the files below it')
  const mimeTypes = toEndings(filled.mimeTypes)
  return {
    ...filled,
    ...toSpaSettings(spa, mimeTypes),
    ...toPipelineSettings(filled, root !== undefined),
    sendOptions,
    chooseRoot,
    fingerprints: toFingerprintTest(filled.fingerprints),
    cleanUrls: toCleanUrls(filled.cleanUrls),
    redirects: toRedirectTable(filled.redirects),
    configRules: given[configRulesKey],
    releases: toReleaseSettings(options),
    send,
    cache: toCacheSettings(filled.cache, warn),
    compress: toCompressSettings(filled.compress),
    list: list === 'auto' ? list : list && toListSettings(list, send.roots.length),
    headers: toHeaderSettings('headers', filled.headers),
    rulesFor: toRuleFinder(toRules(filled.rules)),
    mimeTypes,
    notFound: typeof notFound === 'string' ? toFilePath('notFound', notFound) : notFound,
  }
}

/** The settings for one call of `sendFile`. Keys that a call cannot change are passed over. */
export function withOverrides(given: SendOptions, overrides: SendOptions): SendSettings {
  const known = Object.fromEntries(
    Object.entries(overrides).filter(
      ([key, value]) => value !== undefined && Object.hasOwn(sendSchema.properties, key),
    ),
  )
  validate(sendSchema, { ...known, onFile: undefined }, () => {})
  return toSendSettings({ ...given, ...known })
}

function toSendSettings(options: SendOptions) {
  const filled = withDefaults<typeof sendSchema, 'root' | 'onFile'>(sendSchema, options)
  const maxAge = toMilliseconds('maxAge', filled.maxAge)
  return {
    ...filled,
    onFile: options.onFile,
    roots: toRootOptions(filled.root),
    index: [filled.index || []].flat(),
    extensions: [filled.extensions || []].flat().map((name) => name.replace(/^\.?/, '.')),
    dotfiles: options.dotfiles ?? (filled.serveDotFiles ? 'allow' : filled.dotfiles),
    maxAge,
    cacheControl: filled.cacheControl ? cacheControlFor(maxAge, filled.immutable) : undefined,
  }
}

function toCacheSettings(option: NonNullable<FastifyDepotOptions['cache']>, warn: Warn) {
  const filled = withDefaults<typeof cacheSchema, 'redis'>(cacheSchema, option || true)
  const isGiven = typeof option === 'object' && option.maxSize !== undefined
  const maxSize = withinMemory(toBytes('cache.maxSize', filled.maxSize), isGiven, warn)
  const expire = toMilliseconds('cache.expire', filled.expire)
  if (maxSize === 0) throw wrongValue('cache.maxSize', 'more than zero', filled.maxSize)
  if (expire === 0) throw wrongValue('cache.expire', 'more than zero', filled.expire)
  if (typeof filled.redis === 'string' && !isRedisAddress(filled.redis)) {
    throw wrongValue('cache.redis', 'a redis:// or rediss:// URL, or a socket path', filled.redis)
  }
  const maxFileSize = toBytes('cache.maxFileSize', filled.maxFileSize)
  return { ...filled, enabled: option !== false, maxSize, maxFileSize, expire }
}

/** The default shrinks to fit a container. A size that is given stays. */
function withinMemory(maxSize: number, isGiven: boolean, warn: Warn): number {
  const { limit, cache, largestCache } = memoryBudget()
  if (!isGiven) return Math.min(maxSize, cache)
  if (maxSize > largestCache) {
    const [asked, allowed, fitting] = [maxSize, limit, cache].map((bytes) => Math.floor(bytes / MB))
    warn(
      `"cache.maxSize" of ${asked} MB cannot fit beside the server in the ${allowed} MB that this process may use; leave it unset, or set at most ${fitting} MB`,
    )
  }
  return maxSize
}

function isRedisAddress(text: string): boolean {
  return text.startsWith('/') || (/^rediss?:\/\//i.test(text) && URL.canParse(text))
}

function toCompressSettings(option: NonNullable<FastifyDepotOptions['compress']>) {
  const filled = withDefaults(compressSchema, option || true)
  const encodings = option ? filled.encodings : []
  return { ...filled, encodings, threshold: toBytes('compress.threshold', filled.threshold) }
}

function toListSettings(
  option: Exclude<FastifyDepotOptions['list'], false | 'auto' | undefined>,
  rootCount: number,
): ListSettings {
  if (rootCount > 1) throw new errors.FST_STATIC_MULTIROOT_LIST_CONFLICT()
  const list = withDefaults<typeof listSchema, 'render' | 'renderJson'>(listSchema, option)
  if (list.format === 'html' && !list.render) {
    const reason = 'must be a function and is required with html format'
    throw new errors.FST_STATIC_INVALID_OPTION_VALUE('list.render', reason)
  }
  return list
}

/** Longest first, so that "tar.gz" wins over "gz". */
function toEndings(types: Record<string, string>): TypeOverrides {
  return Object.entries(types)
    .map(([extension, type]): [string, string] => [
      extension.replace(/^\.?/, '.').toLowerCase(),
      type,
    ])
    .sort(([a], [b]) => b.length - a.length)
}
