export interface MediaType {
  type: string
  subtype: string
  params: Map<string, string>
}

// RFC 9110 §5.6.2, §5.6.4 and §8.3.1. node:util's MIMEType skips bad parameters instead of failing.
const TOKEN = /[\w!#$%&'*+.^`|~-]+/.source
const QUOTED = /"(?:[\t !#-[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"/.source
const ESSENCE = new RegExp(`^[ \\t]*(${TOKEN})/(${TOKEN})[ \\t]*`)
const PARAMETER = new RegExp(`;[ \\t]*(?:(${TOKEN})=(${TOKEN}|${QUOTED})[ \\t]*)?`, 'gy')
const WHOLE_TOKEN = new RegExp(`^${TOKEN}$`)

/** Undefined for malformed text, which includes a parameter given twice (RFC 6838 §4.3). */
export function parseMediaType(text: string, keepValueCase: boolean): MediaType | undefined {
  const [essence, type, subtype] = ESSENCE.exec(text) ?? []
  if (!essence || !type || !subtype) return undefined

  const params = new Map<string, string>()
  let parsedLength = essence.length
  for (const [segment, name, written] of text.slice(essence.length).matchAll(PARAMETER)) {
    parsedLength += segment.length
    if (!name || !written) continue
    if (params.has(name.toLowerCase())) return undefined
    const value = written.startsWith('"') ? written.slice(1, -1).replace(/\\(.)/g, '$1') : written
    params.set(name.toLowerCase(), keepValueCase ? value : value.toLowerCase())
  }
  if (parsedLength < text.length) return undefined
  return { type: type.toLowerCase(), subtype: subtype.toLowerCase(), params }
}

/** One spelling for all the ways to write the same media type. */
export function formatMediaType({ type, subtype, params }: MediaType): string {
  const written = [...params].map(([name, value]) =>
    WHOLE_TOKEN.test(value) ? `${name}=${value}` : `${name}="${value.replace(/["\\]/g, '\\$&')}"`,
  )
  return [`${type}/${subtype}`, ...written.sort()].join('; ')
}

export function covers(range: MediaType, { type, subtype, params }: MediaType): boolean {
  return (
    (range.type === '*' || range.type === type) &&
    (range.subtype === '*' || range.subtype === subtype) &&
    [...range.params].every(([name, value]) => params.get(name) === value)
  )
}
