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
 * Names what the rules do to the answer for a file that exists, so that two requests can be compared.
 * Only a forced rule wins over a file. But matching any rule may have read a header, which adds a Vary.
 */
function effectOnFile(rule: Match | undefined, { vary }: RequestContext): string {
  if (rule?.force) return rule.source
  return vary.length > 0 ? 'adds a Vary' : 'nothing'
}

function ruleQuestion(path: string): Question {
  return (context) => effectOnFile(firstRule(context, path), context)
}
