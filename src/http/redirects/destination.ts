import { encodePath, encodeUrlText, encodeValue } from './percent.js'
import { fill, mapText, type Template, toTemplate } from './template.js'
import { checkUrlText, quote } from './url-text.js'

/** Where a rule leads, percent-encoded. The origin is fixed, so no captured value can change it. */
export interface Destination {
  /** Empty for a path on this site. */
  origin: string
  path: Template
  query: Template
  fragment: Template
}

const URL_PARTS = /^(https?:\/\/[^/?#]*)?([^?#]*)([^#]*)(.*)$/is
const DOT_SEGMENT = /(?:\/|%2f|%5c)(?:\.|%2e){1,2}(?:\/|%2f|%5c|$)/i

export function toDestination(to: string, names: string[]): Destination {
  checkUrlText(to)
  const [, origin = '', path = '', query = '', fragment = ''] = URL_PARTS.exec(to) ?? []
  if (!origin && !/^\/(?![/\\])/.test(path)) {
    throw new Error(`the target ${quote(to)} must start with one slash, http:// or https://`)
  }
  if (DOT_SEGMENT.test(path)) throw new Error(`the target ${quote(to)} has a . or .. segment`)
  checkPlaceholders(path, names)
  const compile = (text: string) => mapText(toTemplate(text, names), encodeUrlText)
  return {
    origin: origin && toOrigin(origin),
    path: compile(path || '/'),
    query: compile(query === '?' ? '' : query),
    fragment: compile(fragment),
  }
}

/** Nothing if the values would lead out of the target's folder. */
export function fillTarget(target: Destination, values: string[]) {
  const path = fill(target.path, values, encodePath)
  if (DOT_SEGMENT.test(path)) return undefined
  return {
    // A browser takes two leading slashes for another host.
    path: path.replace(/^\/+/, '/'),
    query: fill(target.query, values, encodeValue),
    fragment: fill(target.fragment, values, encodePath),
  }
}

function toOrigin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined
  if (url?.pathname !== '/') {
    throw new Error(`${quote(text)} is not a valid host, and a host cannot have a placeholder`)
  }
  return url.href.slice(0, -1)
}

function checkPlaceholders(path: string, names: string[]): void {
  for (const part of toTemplate(path, names)) {
    const unknown = typeof part === 'string' && /(?<=\/):[a-z]\w*/i.exec(part)
    if (!unknown) continue
    const known = names.length > 0 ? quote(`:${names.join(' :')}`) : 'nothing'
    throw new Error(`the target uses ${quote(unknown[0])}, but the path captures ${known}`)
  }
}
