// The command's choices on which page a URL gets.
import { navigationsKey } from '../../options/built-sites.js'
import type { Flags } from '../arguments.js'
import { isGroup, type Options } from './config.js'

const SPA = { [navigationsKey]: true }

export function cleanUrlsOption(flags: Flags, configured: unknown): Options | false | undefined {
  const [given, other] = (['trailing-slash', 'no-trailing-slash'] as const).filter(
    (name) => flags[name],
  )
  if (other) throw new Error(`--${given} cannot be combined with --${other}`)
  if (!given && !flags['clean-urls']) return flags['no-clean-urls'] && false
  if (flags['no-clean-urls']) {
    throw new Error(`--no-clean-urls cannot be combined with --${given ?? 'clean-urls'}`)
  }
  const value = flags['clean-urls']?.at(-1)
  if (value !== undefined && value !== 'both') {
    throw new Error(`--clean-urls takes only "both", got "${value}"`)
  }
  return {
    ...(isGroup(configured) && configured),
    ...(given && { trailingSlash: given === 'trailing-slash' }),
    ...(flags['clean-urls'] && { redirect: value === undefined }),
  }
}

export function spaOption({ spa }: Flags, configured: unknown): Options | undefined {
  const file = spa?.at(-1)
  return spa && { ...SPA, ...(isGroup(configured) && configured), ...(file && { file }) }
}

/** As other commands do, it tries `.html` and uses a `404.html` without being asked to. */
export function pageDefaults({ preset, extensions, allowedPath, redirect }: Options): Options {
  const defaults = { notFound: true, ...(preset === 'spa' && { spa: SPA }) }
  if (preset === 'site' || extensions !== undefined) return defaults
  // `cleanUrls` would ask `allowedPath` about new paths, and would redirect folders.
  if (allowedPath || redirect === false) return { ...defaults, extensions: ['html'] }
  return { ...defaults, cleanUrls: { redirect: false } }
}
