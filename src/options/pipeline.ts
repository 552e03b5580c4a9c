import { type HashSettings, toInertBase } from '../http/hashed-names.js'
import { errors } from '../support/errors.js'
import { toFilePath } from './file-path.js'
import { type FastifyDepotOptions, hashSchema, templateSchema } from './schema.js'
import { withDefaults, wrongValue } from './validate.js'

type Options = Required<
  Pick<FastifyDepotOptions, 'template' | 'hash' | 'minify' | 'bundles' | 'env' | 'baseHref'>
>
export type TemplateSettings = ReturnType<typeof toTemplateSettings>
export type { HashSettings }

export interface BundlePart {
  /** A file or a glob, with a leading slash. */
  path: string
  excludes: boolean
}

export function toPipelineSettings(options: Options, hasRoot: boolean) {
  const { template, hash, minify, env, baseHref } = options
  const bundles = toBundles(options.bundles)
  const hasPipeline = Boolean(template || hash || minify || bundles.size > 0 || env || baseHref)
  if (hasPipeline && !hasRoot) {
    const steps = env || baseHref ? 'env and baseHref' : 'template, hash, minify and bundles'
    const reason = `is required: ${steps} work on the files below it`
    throw new errors.FST_STATIC_INVALID_OPTION('root', reason)
  }
  return {
    // A hashed reference is a tag, so `hash` alone reads files as templates without data.
    template: template || hash ? toTemplateSettings(template || true) : undefined,
    hash: hash ? toHashSettings(hash) : undefined,
    bundles,
    env: env ? toEnv(env) : undefined,
    /** The URL path at which visitors see the root, if that is not the prefix. No slash ends it. */
    publicBase: typeof baseHref === 'string' ? toPublicBase(baseHref) : undefined,
    hasPipeline,
  }
}

/** Sorted, so that replicas with the same values agree on the script. No error shows a value. */
function toEnv(env: object): object {
  if (env === process.env) {
    const reason = 'must not be all of process.env, since every visitor can read it'
    throw new errors.FST_STATIC_INVALID_OPTION_VALUE('env', reason)
  }
  const entries = Object.entries(env).sort(([a], [b]) => (a < b ? -1 : 1))
  const [name] = entries.find(([, value]) => !isJsonData(value)) ?? []
  if (name === undefined) return Object.fromEntries(entries)
  const reason = 'must be JSON: text, finite numbers, booleans, null, arrays and plain objects'
  throw new errors.FST_STATIC_INVALID_OPTION_VALUE(`env.${name}`, reason)
}

/** What is undefined passes and is left out, as a variable that is not set should be. */
function isJsonData(value: unknown, parents: unknown[] = []): boolean {
  if (typeof value === 'number') return Number.isFinite(value)
  if (value === undefined || value === null) return true
  if (typeof value !== 'object') return typeof value === 'string' || typeof value === 'boolean'
  if ('toJSON' in value && typeof value.toJSON === 'function') return true
  const isPlain =
    Array.isArray(value) || Object.prototype.toString.call(value) === '[object Object]'
  if (!isPlain || parents.includes(value)) return false
  return Object.values(value).every((each) => isJsonData(each, [...parents, value]))
}

function toPublicBase(path: string): string {
  if (/^\/(?!\/)[^?#\\]*$/.test(path)) return toInertBase(path.replace(/\/+$/, ''))
  throw wrongValue('baseHref', 'a boolean, or a URL path such as /shop/', path)
}

function toTemplateSettings(option: Exclude<Options['template'], false>) {
  const filled = withDefaults<typeof templateSchema, 'beforeParse' | 'afterParse'>(
    templateSchema,
    option,
  )
  const [open, close, marker = '.hash.', ...rest] = filled.tags
  if (!open || !close || rest.length > 0) {
    throw wrongValue('template.tags', 'two or three strings', filled.tags)
  }
  const { extensions } = filled
  return { ...filled, open, close, marker, covers: toExtensionTest(extensions) }
}

function toHashSettings(option: Exclude<Options['hash'], false>): HashSettings {
  const { length, extensions } = withDefaults(hashSchema, option)
  return { length, covers: toExtensionTest(extensions) }
}

function toExtensionTest(extensions: readonly string[] | 'any'): (path: string) => boolean {
  if (extensions === 'any') return () => true
  const endings = extensions.map((name) => name.replace(/^\.?/, '.').toLowerCase())
  return (path) => endings.some((ending) => path.toLowerCase().endsWith(ending))
}

function toBundles(option: Options['bundles']): Map<string, BundlePart[]> {
  const toPart = (name: string, member: string) => ({
    path: toFilePath(`bundles[${JSON.stringify(name)}]`, member.replace(/^!/, '')),
    excludes: member.startsWith('!'),
  })
  return new Map(
    Object.entries(option).map(([name, members]) => [
      toFilePath('bundles', name),
      members.map((member) => toPart(name, member)),
    ]),
  )
}
