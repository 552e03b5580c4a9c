// The app's say on what a request may reach: its other routes, `allowedPath`, and redirect rules.
import { skipsSlash } from '../http/paths.js'
import type { Match } from '../http/redirects/redirect-table.js'
import { splitUrl } from '../http/url.js'
import { type Found, publicPathOf } from '../lookup/found.js'
import type { Root } from '../sources/root.js'
import { andThen, type MaybePromise } from '../support/promises.js'
import type { Inquiry, Question, Target } from './inquiry.js'

/** For what a path led to, once `isAllowed` has passed that path in the first root. */
export async function mayHave(inquiry: Inquiry, target: Target, path: string, found: Found) {
  const { roots } = target.search
  const chosen = publicPathOf(found)
  if (chosen !== path && !isRoutedHere(inquiry, target, chosen)) return false
  if (!inquiry.options.allowedPath) return true
  for (const root of roots.slice(1, roots.indexOf(found.root) + 1)) {
    if (!(await isAllowed(inquiry, target, path, root))) return false
  }
  const others = [...(skipsSlash(path, chosen) ? [`${path}/`] : []), chosen]
  for (const other of others) {
    if (other !== path && !(await isAllowed(inquiry, target, other, found.root))) return false
  }
  return true
}

export function isRoutedHere(inquiry: Inquiry, { url }: Target, path: string): boolean {
  return !url || inquiry.restsOn(routeQuestion(path), url.isRoutedHere(path))
}

export function isAllowed(inquiry: Inquiry, target: Target, path: string, root: Root) {
  if (!inquiry.options.allowedPath) return true
  const { verdicts = [] } = inquiry
  const index = verdicts.findIndex((each) => each.path === path && each.root === root)
  const [earlier] = index < 0 ? [] : verdicts.splice(index, 1)
  const verdict = earlier ? earlier.verdict : askAllowedPath(inquiry, target, path, root)
  return andThen(verdict, (said) => inquiry.restsOn(pathQuestion(path, root), said))
}

function askAllowedPath(inquiry: Inquiry, { restyle }: Target, path: string, root: Root) {
  const { allowedPath } = inquiry.options
  const [request] = inquiry.adapter.callbackArgs
  const verdict = allowedPath?.(restyle?.(path) ?? (path || '/'), root.given, request)
  return andThen(verdict, Boolean) as MaybePromise<boolean>
}

/** The first rule of `redirects`, or else of `_redirects`, that a URL with this path would meet. */
export function ruleFor(inquiry: Inquiry, path: string): Match | undefined {
  if (!inquiry.asked.url || !(inquiry.options.redirects || inquiry.hostRules?.redirects)) return
  const rule = firstRule(inquiry, path)
  inquiry.restsOn(ruleQuestion(path), rule?.force === true)
  return rule
}

function firstRule({ options, hostRules, adapter }: Inquiry, path: string): Match | undefined {
  const { query } = splitUrl(adapter.request.url)
  path ||= '/'
  return options.redirects?.match(path, query) ?? hostRules?.redirects?.match(path, query)
}

function routeQuestion(path: string): Question {
  return ({ asked }) => asked.url?.isRoutedHere(path)
}

function ruleQuestion(path: string): Question {
  return (inquiry) => firstRule(inquiry, path)?.force === true
}

function pathQuestion(path: string, root: Root): Question {
  return (inquiry) => {
    const verdict = askAllowedPath(inquiry, inquiry.asked, path, root)
    inquiry.verdicts ??= []
    inquiry.verdicts.push({ path, root, verdict })
    return verdict
  }
}
