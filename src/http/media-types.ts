import mime from 'mime'

const TEXT = /^text\/|^application\/(?:javascript|json)$/
const COMPRESSIBLE =
  /^text\/|[/+](?:json|xml|yaml|toml)$|\/(?:javascript|node|wasm|ttf|otf|bmp|x-icon|vnd\.microsoft\.icon|vnd\.ms-fontobject)$/

export const UNKNOWN_TYPE = 'application/octet-stream'

/** Lower-case endings, with their dot, and the media type of each. */
export type TypeOverrides = [ending: string, type: string][]

/** The options that say how files are labelled. */
export interface Labelling {
  mimeTypes: TypeOverrides
  charset: string | false
}

export function mediaTypeOf(
  path: string,
  overrides: TypeOverrides = [],
  unknown = UNKNOWN_TYPE,
): string {
  const override = overrides.find(([ending]) => path.toLowerCase().endsWith(ending))
  // Given a whole name, mime would take a file called "html" for its extension.
  return override?.[1] ?? mime.getType(`/${path}`) ?? unknown
}

export function isPage(path: string): boolean {
  return /\.(?:html?|xhtml)$/i.test(path)
}

export function isUtf8Label(charset: string | false | undefined): boolean {
  return /^utf-?8$/i.test(charset || '')
}

export function contentTypeOf(mediaType: string, charset: string | false): string {
  const wantsCharset = charset && TEXT.test(mediaType) && !/;\s*charset=/i.test(mediaType)
  return wantsCharset ? `${mediaType}; charset=${charset}` : mediaType
}

export function isCompressible(mediaType: string, more: readonly (string | RegExp)[]): boolean {
  const bare = mediaType.replace(/\s*;.*/, '')
  // search(), unlike test(), keeps no state in a global RegExp.
  const isIt = (type: string | RegExp) =>
    typeof type === 'string' ? type === bare : bare.search(type) >= 0
  return COMPRESSIBLE.test(bare) || more.some(isIt)
}

export type Syntax = 'markup' | 'script' | 'json' | 'style' | 'plain'

/** Nothing for a type that is not known to be text. */
export function syntaxOf(mediaType: string): Syntax | undefined {
  const bare = mediaType.replace(/\s*;.*/, '')
  if (/[/+](?:html|xml)$/.test(bare)) return 'markup'
  if (/\/(?:(?:x-)?javascript|node)$/.test(bare)) return 'script'
  if (/[/+]json$/.test(bare)) return 'json'
  if (bare === 'text/css') return 'style'
  return /^text\/|[/+](?:yaml|toml)$/.test(bare) ? 'plain' : undefined
}
