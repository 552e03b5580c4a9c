import { ENV_PATH, type EnvScript } from '../pipeline/env-script.js'
import { ANSWERED, decisionOf } from './callbacks.js'
import { choose, offer } from './choose.js'
import type { Outcome, RequestContext } from './context.js'

/** Pages name this URL by our doing, so the app's callbacks may refuse it, but nothing moves it. */
export async function resolveEnvScript(
  context: RequestContext,
  script: EnvScript,
  hash: string,
): Promise<Outcome | undefined> {
  const { asked, adapter, options } = context
  const [first] = asked.search.roots
  if (!first || asked.url?.isCanonical === false) return undefined
  const rewrite = asked.url && options.rewrite
  const said = rewrite && (await decisionOf((...args) => rewrite(asked.path, ...args), adapter))
  if (said === ANSWERED) return { kind: 'answered' }
  context.hostRules = await asked.docroot.hostFiles?.rules()
  const search = { ...asked.search, roots: [{ ...script.root, given: first.given }] }
  const target = { ...asked, path: ENV_PATH, search }
  const choice = await choose(context, target, true)
  return choice && offer(context, target, { ...choice, hash })
}
