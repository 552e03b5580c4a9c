import type { HeaderChanges } from '../http/host-files/header-table.js'
import {
  claimsHttps,
  originOf,
  type RuleUrl,
  SCHEME_HEADERS,
  spelledAsIn,
} from '../http/redirects/rule-url.js'
import { splitUrl } from '../http/url.js'
import type { Search } from '../lookup/finder.js'
import type { FoundFile } from '../lookup/found.js'
import type { HostRules } from '../lookup/host-files.js'
import type { Observation } from '../lookup/sidecars.js'
import type { PerRequest } from '../options/callbacks.js'
import type { SendSettings } from '../options/settings.js'
import type { Docroot } from '../site/docroot.js'
import type { Site } from '../site/site.js'
import type { Root } from '../sources/root.js'
import { isSettled } from '../sources/version.js'
import type { MaybePromise } from '../support/promises.js'
import type { Adapter } from './adapter.js'

/** What a request asks for, whether by its URL or by a call of `sendFile`. */
export interface Target {
  /** Decoded and below the prefix, but not yet checked. '' is the top folder without its slash. */
  path: string
  docroot: Docroot
  send: SendSettings
  /** The roots to look in, and the names to try there. */
  search: Search
  /** Whether a folder that is asked for without its slash is to be redirected. */
  wantsSlash: boolean
  /** What only the app's router can tell. Unset for a call of `sendFile`. */
  url?: {
    /** False for a spelling that the app's guarding routes had no chance to match. */
    isCanonical: boolean
    /** True for the route that `wildcard: false` adds for paths that have no route of their own. */
    isCatchAll: boolean
    /** Whether it is the prefix without its slash, which a preset has redirected. */
    isPrefixOfPreset?: boolean
    /** Whether the router would have brought this path here too, had the client asked for it. */
    isRoutedHere(path: string): boolean
  }
  /** Writes a path the way the caller wrote the one it asked for, for `allowedPath`. */
  restyle?: ((path: string) => string) | undefined
  disposition?: string | undefined
  /** Whether the options of this call of `sendFile` say how the file is to be cached. */
  setsCachePolicy?: boolean | undefined
}

/**
 * Something about a request that its answer depends on, such as what `allowedPath` says. A prepared
 * answer is used for a later request only if each of its questions gets the same result again.
 */
export type Question = (context: RequestContext) => unknown

export const hostOf: Question = ({ adapter }) => adapter.request.host

const NO_HEADERS: readonly string[] = []

/** One request on its way from a target to an outcome. */
export class RequestContext {
  readonly options: Site['settings']
  readonly turns: Site['turns']
  readonly adapter: Adapter
  readonly asked: Target
  /** What is looked for: the target that was asked for, or what `rewrite` made of it. */
  target: Target
  /** The request headers that have had a say so far. */
  vary = NO_HEADERS
  /** What the site's `_redirects` and `_headers` files say. */
  hostRules: HostRules | undefined
  /** The page's own URL path, if the page is sent in the place of a redirect to it. */
  pagePath: string | undefined
  /** Whether a rule that proxies has the path. */
  isProxiedByRule = false
  /** Set once it has waited for the other requests of its turn of the event loop. */
  turn: number | undefined
  hasLooked = false
  /** What the answer depends on beside its file. Unset if it may not be used for another request. */
  dependencies: [question: Question, answer: unknown][] | undefined = []
  /** With `preCompressed`: the file and its sidecars, as they were when one of them was chosen. */
  observations: Observation[] | undefined
  /** What `allowedPath` has said for a prepared answer that then failed, so that it is asked only once. */
  earlierVerdicts: { path: string; root: Root; verdict: MaybePromise<boolean> }[] | undefined

  constructor(
    { settings, turns }: Pick<Site, 'settings' | 'turns'>,
    asked: Target,
    adapter: Adapter,
  ) {
    this.options = settings
    this.turns = turns
    this.adapter = adapter
    this.asked = asked
    this.target = asked
  }

  variesBy(names: readonly string[]): void {
    this.vary = this.vary.length > 0 ? [...new Set([...this.vary, ...names])] : names
  }

  /** The request's URL as rules see it, with this decoded path below the prefix. */
  ruleUrl(path: string): RuleUrl {
    const { request, base } = this.adapter
    const url = splitUrl(request.url)
    return {
      base,
      path: spelledAsIn(url.path, path || '/'),
      query: url.query,
      origin: () => originOf(request),
      claimsHttps: () => {
        this.variesBy(SCHEME_HEADERS)
        return claimsHttps(request.headers)
      },
    }
  }

  /** Keeps this request's answer out of the table of prepared answers. */
  forbidReuse(): void {
    this.dependencies = undefined
  }

  dependsOnFile(observation: Observation): void {
    // A file that has only just changed can change again without its stat showing it.
    if (observation.stat && !isSettled(observation.stat, Date.now())) this.forbidReuse()
    this.observations ??= []
    this.observations.push(observation)
  }

  /** Notes what a question gave for this request, and gives that back. */
  dependsOn<Answer>(question: Question, answer: Answer): Answer {
    this.dependencies?.push([question, answer])
    return answer
  }
}

/** All that a request can come to. `answered` means that a callback of the user's has replied. */
export type Outcome =
  FileChoice | Listing | Redirect | Miss | { kind: 'refusal'; error: Error } | { kind: 'answered' }

export interface FileChoice extends Pick<Target, 'docroot' | 'send'> {
  kind: 'file'
  found: FoundFile
  /** The URL's own path below the prefix. Unset for a call of `sendFile`, and for the fallbacks. */
  asked: string | undefined
  /** The content hash that was asked for. `found` has the real name. */
  hash: string | undefined
  /** Set for the script of `env`: which of its names was asked for. */
  envScriptName?: 'hashed' | 'fixed'
  disposition: string | undefined
  /** Set for a file that stands in for a missing one: an app's shell, a 404 page, or a rule's target. */
  standsIn: 'shell' | 'notFound' | 'rule' | undefined
  /** Whether the app sends it for a missing file, under a policy that was meant for that one. */
  followsMiss: boolean
  /** Set if it is not to be the reply's own. */
  status: number | undefined
  /** What `_headers` says for the URL. */
  hostHeaders: HeaderChanges | undefined
  vary: readonly string[]
}

export interface Listing {
  kind: 'listing'
  root: Root
  /** With a leading and a trailing slash. */
  path: string
  target: Target
}

export interface Redirect {
  kind: 'redirect'
  status: number
  location: string
  /** Whether it follows from where the files are, which the next deploy may reverse. */
  isDerived?: boolean
}

export interface Miss {
  kind: 'miss'
  /** The user's `notFound` function, if it is to answer. */
  handler: PerRequest<unknown> | undefined
  /** Whether the name is one that a deploy may be about to bring, so that no cache may keep the 404. */
  mayAppear: boolean
  vary: readonly string[]
}
