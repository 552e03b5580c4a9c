import type { HeaderChanges } from '../../http/host-files/header-table.js'
import type { Search } from '../../lookup/finder.js'
import type { FoundFile } from '../../lookup/found.js'
import type { PerRequest } from '../../options/callbacks.js'
import type { SendSettings } from '../../options/settings.js'
import type { Docroot } from '../../site/docroot.js'
import type { Root } from '../../sources/root.js'
import type { Access } from './access.js'

/** All that a request can come to. `answered` means that a callback of the user's has replied. */
export type Outcome = FileChoice | Listing | Redirect | Miss | Refusal | { kind: 'answered' }

export interface FileChoice {
  kind: 'file'
  found: FoundFile
  docroot: Docroot
  send: SendSettings
  /** The URL's own path below the prefix. Unset for a call of `sendFile`, and for the fallbacks. */
  asked: string | undefined
  /** The content hash that was asked for. `found` has the real name. */
  hash: string | undefined
  disposition: string | undefined
  /** Set for a file that stands in for a missing one: an app's shell, a 404 page, or a rule's target. */
  standsIn: 'shell' | 'notFound' | 'rule' | undefined
  /** Whether the app sends it for a missing file, under a policy that was meant for that one. */
  followsMiss: boolean
  /** Set if it is not to be the reply's own. */
  status: number | undefined
  /** What `_headers` says for the URL. */
  hostHeaders: HeaderChanges | undefined
  /** The request headers that had a say in choosing it. */
  vary: readonly string[]
}

export interface Listing {
  kind: 'listing'
  root: Root
  /** With a leading and a trailing slash. */
  path: string
  /** The URL's own path below the prefix. Unset for a call of `sendFile`. */
  asked: string | undefined
  docroot: Docroot
  search: Search
  access: Access
}

export interface Redirect {
  kind: 'redirect'
  status: number
  location: string
}

export interface Miss {
  kind: 'miss'
  /** The user's `notFound` function, if it is to answer. */
  handler: PerRequest<unknown> | undefined
  /** Whether the name is one that a deploy may be about to bring, so that no cache may keep the 404. */
  mayAppear: boolean
  vary: readonly string[]
}

export interface Refusal {
  kind: 'refusal'
  error: Error
}
