import { posix } from 'node:path'
import { isPage } from './media-types.js'

/** The `cleanUrls` option. Without `trailingSlash`, only the URL of a folder's index ends in a slash. */
export interface CleanUrls {
  trailingSlash?: boolean | undefined
  redirect: boolean
}

/** The options by which a path can give a file of another name. */
export interface UrlStyle {
  index: string[]
  /** Each with its dot. */
  extensions: string[]
}

/** The URL paths of one file, decoded and below the prefix. The examples are for `/a/index.html`. */
export interface FileUrls {
  /** Its name and, with `cleanUrls`, its clean paths. A guard on one of these holds for the whole file. */
  own: string[]
  /** With `cleanUrls`, the one path of a page, to which the others are redirected: `/a/`. */
  clean: string | undefined
  /** With `cleanUrls`, every path but its name that gives the page or leads to it, such as `/a`. */
  spellings: string[]
  /** For an index, the path of its folder: `/a/`. */
  folder: string | undefined
  /** The path that gives a page through `index` or `extensions`, with or without `cleanUrls`. */
  short: string | undefined
}

/** Guards, forced rules, listings and the routes of `wildcard: false` all take a file's URLs from here. */
export function urlsOf(
  file: string,
  { index, extensions }: UrlStyle,
  cleanUrls?: CleanUrls,
): FileUrls {
  const { base, ext } = posix.parse(file)
  const folder = index.includes(base) ? file.slice(0, -base.length) : undefined
  const hasOptionalEnding = extensions.includes(ext) && isPage(file)
  const short = folder ?? (hasOptionalEnding ? file.slice(0, -ext.length) : undefined)
  const urls: FileUrls = { own: [file], clean: undefined, spellings: [], folder, short }
  if (!cleanUrls) return urls

  const { trailingSlash, redirect } = cleanUrls
  /** Adds a path in its usual form, and in the one that `trailingSlash` asks for. Gives the second. */
  const addOwn = (stem: string, usuallyHasSlash: boolean) => {
    const usual = usuallyHasSlash ? `${stem}/` : stem
    const chosen = stem === '' || (trailingSlash ?? usuallyHasSlash) ? `${stem}/` : stem
    urls.own.push(...new Set([usual, chosen]))
    return chosen
  }
  if (folder) {
    urls.spellings.push(folder.slice(0, -1), folder)
    urls.clean = addOwn(folder.slice(0, -1), true)
  }
  if (/[^/.]\.html$/.test(file)) {
    const stem = file.slice(0, -'.html'.length)
    urls.spellings.push(stem, `${stem}/`)
    if (!folder) urls.clean = addOwn(stem, false)
    // Without redirects, `/a/index` gives the page too, where it otherwise only leads there.
    else if (!redirect) addOwn(stem, false)
  }
  return urls
}
