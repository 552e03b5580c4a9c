// Which rule of `redirects` or `_redirects` a path meets.
import type { Match } from '../http/redirects/redirect-table.js'
import type { Question, RequestContext } from './context.js'

/** Rules apply to URLs, and so not to a call of `sendFile`. */
export function hasRules({ asked, options, hostRules }: RequestContext): boolean {
  return asked.url !== undefined && (options.redirects ?? hostRules?.redirects) !== undefined
}

/** The first rule that this request would meet if its URL had this path. */
export function ruleFor(context: RequestContext, path: string): Match | undefined {
  if (!hasRules(context)) return undefined
  const rule = firstRule(context, path)
  context.dependsOn(ruleQuestion(path), effectOnFile(rule, context))
  return rule
}

function firstRule(context: RequestContext, path: string): Match | undefined {
  const url = context.ruleUrl(path)
  return context.options.redirects?.find(url) ?? context.hostRules?.redirects?.find(url)
}

/**
 * A token that is equal for two requests if the rules do the same to an existing file for both. Only a
 * forced rule wins over a file. But while any rule is matched, `ruleUrl` may add a header to `vary`.
 */
function effectOnFile(rule: Match | undefined, { vary }: RequestContext): string {
  if (rule?.force) return rule.source
  return vary.length > 0 ? 'adds a Vary' : 'nothing'
}

function ruleQuestion(path: string): Question {
  return (context) => effectOnFile(firstRule(context, path), context)
}
