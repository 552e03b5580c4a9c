import { statSync } from 'node:fs'
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path'
import { toMilliseconds } from '../../options/duration.js'
import type { Invocation } from '../arguments.js'
import { FLAGS, type FlagName } from '../flags.js'
import type { Options } from './config.js'

const SECOND = 1000
const MINUTE = 60 * SECOND
const DURATIONS = (Object.keys(FLAGS) as FlagName[]).filter((name) => FLAGS[name].value === 'TIME')

/** `--spa` takes its file only after "=", so in `--spa index.html` the file is read as a root. */
export function refuseShellAsRoot({ folders, flags }: Invocation): void {
  if (flags.spa?.length !== 0) return
  const isPage = (path: string) => /\.html?$/i.test(path) && !statOf(path)?.isDirectory()
  const page = folders.find(isPage)
  if (page === undefined) return
  const others = folders.filter((folder) => folder !== page)
  const meant =
    others.length > 0
      ? [pathBelow(others, page) ?? page, ...others]
      : [basename(page), dirname(page)].filter((part) => part !== '.')
  throw new Error(`"${page}" is read as a folder to serve; did you mean --spa=${meant.join(' ')}?`)
}

/** Warnings about what is valid, but hardly what was meant. `options` has the flags merged in. */
export function likelyMistakes({ flags }: Invocation, options: Options): string[] {
  const roots = [options.root].flat().filter((root) => typeof root === 'string')
  const shell = flags.spa?.at(-1)
  return [
    ...DURATIONS.map((name) => secondsAsMilliseconds(name, flags[name]?.at(-1))),
    idleImmutable(options),
    misplacedPage('--not-found ', flags['not-found']?.at(-1), roots),
    misplacedPage('--spa=', shell, roots),
    shell && statOf(shell)?.isDirectory() && `--spa= takes a file; did you mean --spa ${shell}?`,
  ].filter((warning) => typeof warning === 'string')
}

/** Someone who means milliseconds writes whole seconds, or whole minutes for a longer time. */
function secondsAsMilliseconds(name: FlagName, given = ''): string | undefined {
  const time = Number(given)
  if (!/^\d+$/.test(given) || time % (time > MINUTE ? MINUTE : SECOND) === 0) return undefined
  const effect = name === 'max-age' ? `, and gives max-age=${Math.floor(time / SECOND)}` : ''
  return `--${name} ${given} is in milliseconds${effect}; for seconds, write ${given}s`
}

function idleImmutable({ immutable, maxAge = 0, rules }: Options): string | undefined {
  // A rule may give its files the lifetime that the others lack.
  if (immutable !== true || rules) return undefined
  if (typeof maxAge !== 'string' && typeof maxAge !== 'number') return undefined
  if (toMilliseconds('maxAge', maxAge) >= SECOND) return undefined
  return 'immutable has no effect with max-age=0; add a lifetime, such as --max-age 1y'
}

/** A page is named from the root, but a shell completes its name from the current folder. */
function misplacedPage(flag: string, page: string | undefined, roots: string[]) {
  if (page === undefined || roots.some((root) => statOf(join(root, page)))) return undefined
  const meant = statOf(page)?.isFile() && pathBelow(roots, page)
  return meant && `${flag}${page} is looked for below the root; did you mean ${flag}${meant}?`
}

function pathBelow(roots: string[], file: string): string | undefined {
  return roots
    .map((root) => relative(root, resolve(file)))
    .find((path) => !isAbsolute(path) && !path.startsWith(`..${sep}`))
    ?.replaceAll(sep, '/')
}

function statOf(path: string) {
  try {
    return statSync(path)
  } catch {
    return undefined
  }
}
