import { STATUS_CODES } from 'node:http'
import { isPage, mediaTypeOf, UNKNOWN_TYPE } from '../../http/media-types.js'
import { publicPathOf } from '../../lookup/found.js'
import type { Settings } from '../../options/settings.js'
import type { Description } from '../../serve/describe.js'
import type { Loaded } from '../../serve/load.js'
import { isHealthCheck } from '../serve/health.js'
import { isKept } from '../serve/request-log.js'
import { type Row, toLines } from '../serve/start-lines.js'
import type { Exchange, Probe, Result } from './probe.js'

const OF_THE_CONNECTION = ['connection', 'date', 'transfer-encoding']
const STAND_INS = {
  shell: 'the shell, as "spa" has it for a path without a file',
  notFound: 'the page of "notFound"',
  rule: "the rule's target",
}
/** The option behind each header that comes with a file unasked. */
const OPTIONS: Record<string, string> = {
  'content-type': 'contentType, mimeTypes and charset',
  'content-length': 'the body',
  'content-encoding': 'compress',
  'content-disposition': 'the source',
  etag: 'etag',
  'last-modified': 'lastModified',
  'accept-ranges': 'acceptRanges',
  'use-as-dictionary': 'deltas',
  vary: 'the request headers that had a say',
}

/** Sends the request that a browser would, and prints what the serving code recorded of it. */
export async function explain(probe: Probe, given: string): Promise<Result> {
  const isWhole = /^https?:\/\//i.test(given)
  const text = isWhole ? given : `http://localhost${given.replace(/^\/?/, '/')}`
  if (!URL.canParse(text)) throw new Error(`--explain needs a path or a URL, got "${given}"`)
  const { protocol, host, pathname, search } = new URL(text)
  const asked = `GET ${isWhole ? `${protocol}//${host}` : ''}${pathname}${search}`
  if (isHealthCheck(pathname, probe.health)) {
    const lines = [`${asked} → the health check of --health: 200, and 503 while stopping`]
    return { lines, hasFailed: false }
  }
  const isNavigation = isPage(pathname) || mediaTypeOf(pathname) === UNKNOWN_TYPE
  // HEAD gets the same headers, without reading a large file.
  const exchange = await probe.ask('HEAD', pathname + search, {
    host,
    accept: isNavigation ? 'text/html,*/*;q=0.8' : '*/*',
    'accept-encoding': 'gzip, deflate, br, zstd',
    ...(protocol === 'https:' && { 'x-forwarded-proto': 'https' }),
  })
  const { backend, answer } = exchange
  if (backend) {
    const flag = `--proxy ${backend.path || '/'}=${backend.origin}${backend.base}`
    const exception = exchange.isExcepted ? ', with no password (--auth-except)' : ''
    return { lines: [`${asked} → forwarded by ${flag}${exception}`], hasFailed: false }
  }
  const headers = Object.entries(answer.headers)
    .filter(([name]) => !OF_THE_CONNECTION.includes(name))
    .map(([name, value]): Row => [name, `${value}  ← ${originOf(name, exchange, probe)}`])
  const lines = [
    `${asked}${isNavigation ? ' as a page' : ''} → ${answer.statusCode} ${STATUS_CODES[answer.statusCode] ?? ''}`,
    ...toLines(await stepsOf(exchange, probe)),
    'Headers',
    ...toLines(headers),
  ]
  return { lines, hasFailed: false }
}

async function stepsOf(
  { answer, record, request, description }: Exchange,
  { stem, site }: Probe,
): Promise<Row[]> {
  if (!record) {
    const isOutside = request?.is404 || answer.headers.location
    const cause = isOutside
      ? `it is outside the prefix ${stem}/`
      : 'a route or a hook of the app answered, or the URL is malformed'
    return [['File', `none: ${cause}`]]
  }
  const { rule, path } = record
  const rows: Row[] = [
    [
      'Redirect',
      rule
        ? `${rule.source} (${'status' in rule ? `${rule.kind} ${rule.status}` : 'skipped, as it proxies'})`
        : 'no rule applies',
    ],
  ]
  if (!description)
    return [...rows, ['File', `none: ${withoutFile(answer.statusCode, path, rule !== undefined)}`]]
  const { file } = description
  const name = isKept(file)
    ? `${publicPathOf(file.found)}, from an earlier release`
    : file.found.file
  const role = file.standsIn ? `, ${STAND_INS[file.standsIn]}` : ''
  return [
    ...rows,
    ['File', name + role],
    ...matchingRules(publicPathOf(file.found), site.settings),
    ['Immutable', await whyImmutable(description)],
  ]
}

function matchingRules(path: string, settings: Pick<Settings, 'rules' | 'rulesFor'>): Row[] {
  if (settings.rules.length === 0) return []
  const names = settings.rulesFor(path).map(({ name }) => name)
  return [['Rules', `${path} matches ${names.join(', ') || 'none'}`]]
}

function withoutFile(status: number, path: string | undefined, hasRule: boolean): string {
  if (status < 300) return 'this is a listing, or the answer of a callback'
  if (status < 400)
    return hasRule
      ? 'the rule redirects'
      : 'the page has another URL ("cleanUrls", or "redirect" for a folder)'
  return status === 404 && path !== undefined
    ? `nothing that may be served is at ${path || '/'}`
    : 'the request is refused'
}

async function whyImmutable({ file, policy }: Description): Promise<string> {
  const isImmutable = /\bimmutable\b/i.test(policy.value ?? '')
  const isByName = file.isFingerprinted || file.isHashCurrent === true
  const reason = await verdictOnName(file)
  if (isImmutable === isByName) return `${isImmutable ? 'yes' : 'no'}: ${reason}`
  return `${isImmutable ? 'yes' : 'no'}: ${policy.by} decides, although ${reason}`
}

async function verdictOnName(file: Loaded): Promise<string> {
  const { found, docroot, isHashCurrent, isFingerprinted } = file
  if (isHashCurrent !== undefined)
    return `the hash in the URL is ${isHashCurrent ? 'that of its bytes' : 'out of date'}`
  if (!docroot.fingerprints)
    return 'hashed names are only looked for with a preset or "fingerprints"'
  if (isKept(file))
    return `its release ${isFingerprinted ? 'knew' : 'doubted'} its name to be a hash`
  const { isImmutable, reason } = await docroot.fingerprints.explain(publicPathOf(found))
  return isImmutable === isFingerprinted ? reason : 'this URL lacks its hash, or it is a template'
}

function originOf(
  name: string,
  { answer, earlyHeaders, record, description }: Exchange,
  { flags, site }: Probe,
): string {
  const value = String(answer.headers[name])
  const { by } = description?.sources.findLast(({ headers }) => name in headers) ?? {}
  const named = (option: string) => {
    if (option === '_headers') return description?.file.hostHeaders?.sources.get(name) ?? option
    const isFlag = flags.header?.some((line) => line.split(':')[0]?.trim().toLowerCase() === name)
    return option === 'headers' && isFlag ? '--header' : option
  }
  const hook = flags.cors && name.startsWith('access-control-') ? '--cors' : 'a hook'
  if (name === 'cache-control' && (description || flags['auth-env'])) {
    const { by: last, value: decided } = description?.policy ?? {}
    const origin = last === 'maxAge' ? 'maxAge and immutable' : named(last ?? 'built in')
    if (value === decided) return origin
    return flags['auth-env'] ? `${origin}, made private by --auth-env` : hook
  }
  if (by)
    return name === 'vary' || String(description?.named[name] ?? value) === value ? named(by) : hook
  if (String(earlyHeaders?.[name]) === value) return hook
  if (description)
    return name === 'content-encoding' && description.file.found.sidecar
      ? 'preCompressed'
      : (OPTIONS[name] ?? hook)
  if (name === 'location' && record?.rule) return record.rule.source
  return String(site.settings.headers?.fixed?.[name]) === value ? named('headers') : 'built in'
}
