import { ENV_PATH, type EnvScript, isEnvPath } from '../pipeline/env-script.js'
import { ANSWERED, decisionOf } from './callbacks.js'
import { choose, offer } from './choose.js'
import type { Outcome, RequestContext, Target } from './context.js'
import { ruleFor } from './rules.js'

/** The script wins over a file of its name, but not in another root that `sendFile` is given. */
export function asksForEnvScript({ path, search, docroot }: Target): boolean {
  if (!isEnvPath(path)) return false
  const [first] = search.roots
  return !first || docroot.search.roots.some(({ name }) => name === first.name)
}

/**
 * Pages count on these URLs, so the app may refuse the script, but nothing moves it. What guards
 * the name without a hash guards every hashed one too, since anyone can make one of those up.
 */
export async function resolveEnvScript(
  context: RequestContext,
  script: EnvScript,
): Promise<Outcome | undefined> {
  const { asked, adapter, options } = context
  const [first] = asked.search.roots
  if (!first || asked.url?.isCanonical === false) return undefined
  const rewrite = asked.url && options.rewrite
  const said = rewrite && (await decisionOf((...args) => rewrite(asked.path, ...args), adapter))
  if (said === ANSWERED) return { kind: 'answered' }
  context.hostRules = await asked.docroot.hostFiles?.rules()
  if ([asked.path, ENV_PATH].some((path) => isRefusedByRule(context, path))) return undefined

  const isFixed = asked.path === ENV_PATH
  const search = { ...asked.search, roots: [{ ...script.root, given: first.given }] }
  const target = { ...asked, path: ENV_PATH, search }
  const choice = await choose(context, target, isFixed)
  const outcome = choice && (await offer(context, target, choice))
  if (outcome?.kind !== 'file') return outcome
  return { ...outcome, envScriptName: isFixed ? 'fixed' : 'hashed' }
}

function isRefusedByRule(context: RequestContext, path: string): boolean {
  const rule = ruleFor(context, path)
  return rule?.force === true && rule.kind !== 'proxy' && rule.status >= 400
}
