import { isAbsolute, parse, resolve, sep } from 'node:path'
import type { FastifyInstance, FastifyReply } from 'fastify'
import { attachment } from '../http/disposition.js'
import { splitUrl } from '../http/url.js'
import { isSource, type Roots } from '../options/roots.js'
import type { SendOptions } from '../options/schema.js'
import { type SendSettings, type Settings, withOverrides } from '../options/settings.js'
import type { Target } from '../serve/context.js'
import type { Docroot } from '../site/docroot.js'
import { hasClientLeft } from '../support/response-end.js'
import { codeOf } from '../support/system-errors.js'
import { FastifyAdapter, type RouteKind } from './adapter.js'
import type { Mount } from './mount.js'
import { takeUp } from './record.js'

type Second = string | SendOptions | undefined

const CACHE_OPTIONS = ['maxAge', 'immutable', 'cacheControl'] as const
// As in `\\?\C:\`, which some versions of Node take for the device in place of its top folder.
const LONG_PATH_PREFIX = /^\\\\\?\\(?=[a-z]:)/i
const APP_ROUTE: RouteKind = { isOwn: false, isWrapped: false, encodes: false }

export function addReplyMethods(fastify: FastifyInstance, mount: Mount): void {
  function sendFile(
    this: FastifyReply,
    name: string,
    second?: Second | Roots,
    third?: SendOptions,
  ) {
    const options = isRoots(second) ? { ...third, root: second } : (second ?? third)
    return send(mount, this, name, options)
  }

  function download(this: FastifyReply, name: string, second?: Second, third?: SendOptions) {
    const hasName = typeof second === 'string'
    return send(mount, this, name, hasName ? third : (second ?? third), hasName ? second : name)
  }

  try {
    fastify.decorateReply('sendFile', sendFile)
    fastify.decorateReply('download', download)
  } catch (error) {
    // hasReplyDecorator cannot tell this scope's methods from a parent's, which we may override.
    if (codeOf(error) !== 'FST_ERR_DEC_ALREADY_PRESENT') throw error
  }
}

function isRoots(value: unknown): value is Roots {
  return (
    typeof value === 'string' || value instanceof URL || Array.isArray(value) || isSource(value)
  )
}

function send(
  mount: Mount,
  reply: FastifyReply,
  name: string,
  options: SendOptions | undefined,
  saveAs?: string,
): FastifyReply {
  const { site } = mount
  const { settings, docroots } = site
  const target = (docroot: Docroot): Target => {
    if (typeof name !== 'string') throw new TypeError(`A file name is a string, got ${typeof name}`)
    const given = options ? withOverrides(settings.sendOptions, options) : settings.send
    const { path, send, restyle } = locate(name, given, settings)
    return {
      path,
      docroot,
      send,
      search: docroots.searchFor(send, docroot),
      wantsSlash: settings.redirect && !splitUrl(reply.request.url).path.endsWith('/'),
      restyle,
      setsCachePolicy: options && CACHE_OPTIONS.some((name) => options[name] !== undefined),
      disposition: saveAs === undefined ? undefined : attachment(saveAs || name),
    }
  }
  markSentIfClientLeaves(reply)
  void mount.serve(target, new FastifyAdapter(reply, takeUp(mount, reply), mount, APP_ROUTE))
  return reply
}

function locate(
  name: string,
  send: SendSettings,
  { chooseRoot, allowedPath, beforeSend }: Settings,
): Pick<Target, 'path' | 'send' | 'restyle'> {
  const withSlashes = (path: string) => (sep === '/' ? path : path.replaceAll(sep, '/'))
  if (send.roots.length === 0 && !chooseRoot && isAbsolute(name)) {
    const { root } = parse(name)
    // The app wrote this path, and its temporary folder may well be below a short name like RUNNER~1.
    // But a callback that decides by the path knows one spelling, and any other would get past it.
    const takesAnySpelling = !allowedPath && !beforeSend
    const folder = resolve(root.replace(LONG_PATH_PREFIX, ''))
    return {
      path: `/${withSlashes(name.slice(root.length))}`,
      send: { ...send, roots: [{ given: undefined, folder, takesAnySpelling }] },
      restyle: (path) => root + path.slice(1),
    }
  }
  const path = withSlashes(name).replace(/^\.\/(?!\/)/, '')
  if (path.startsWith('/')) return { path, send, restyle: undefined }
  return { path: `/${path}`, send, restyle: (chosen) => chosen.slice(1) }
}

/**
 * Older versions of Fastify 5 take an awaited reply for done when its client leaves. Unless the reply
 * counts as sent by then, a guard that answers with a file lets the guarded handler run.
 */
function markSentIfClientLeaves(reply: FastifyReply): void {
  const giveUp = () => void (reply.sent || reply.hijack())
  if (hasClientLeft(reply.request.raw, reply.raw)) giveUp()
  else reply.raw.on('close', giveUp)
}
