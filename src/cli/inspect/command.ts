import type { Invocation } from '../arguments.js'
import { escapeControls, writeLine } from '../output.js'
import { createLog } from '../serve/log.js'
import { counted } from '../serve/start-lines.js'
import { check } from './check.js'
import { explain } from './explain.js'
import { openProbe, type Probe, type Result } from './probe.js'

/** `--check`, `--explain` and `--withdraw`, which work on the app that the other flags set up. */
export async function inspectCommand(invocation: Invocation): Promise<number> {
  const { flags } = invocation
  if (flags.withdraw && (flags.check || flags.explain)) {
    throw new Error('--withdraw cannot be combined with --check or --explain, which change nothing')
  }
  const warnings: string[] = []
  const log = createLog(flags, flags.check && ((warning) => warnings.push(warning)))
  const probe = await openProbe(invocation, log)
  const jobs = [
    ...(flags.withdraw ?? []).map((path) => () => withdraw(probe, path)),
    ...(flags.explain ?? []).map((url) => () => explain(probe, url)),
    ...(flags.check ? [() => check(probe, warnings)] : []),
  ]
  try {
    let code = 0
    for (const job of jobs) {
      const { lines, hasFailed } = await job()
      writeLine(process.stdout, lines.map(escapeControls).join('\n'))
      if (hasFailed) code = 1
    }
    return code
  } finally {
    await probe.close()
  }
}

async function withdraw({ site, stem }: Probe, path: string): Promise<Result> {
  const { kept, finder } = site.docroots.fixed
  if (site.settings.chooseRoot)
    throw new Error('--withdraw needs a fixed root; with a function, call app.depot.withdraw()')
  if (!kept) throw new Error('--withdraw needs the store, as --releases or in the config')
  const { files = 0, running = 0 } = (await site.docroots.fixed.withdraw(path)) ?? {}
  if (files === 0) {
    const form = stem ? `below the prefix ${stem}/` : 'as in its URL'
    throw new Error(
      `No kept release has "${path}". Give the path ${form}, and the server's --prefix and --releases`,
    )
  }
  const isInRoot = await finder.locate(path.replace(/^\/?/, '/'))
  const lines = [`Withdrew ${counted(files, 'file')} at ${path}`]
  if (running > 0) {
    lines.push(
      `That includes ${counted(running, 'file')} of a running build. That build is still served from its root, but its open tabs may break at the next deploy`,
    )
  }
  if (isInRoot) lines.push('The root still has it, and it is served from there until you remove it')
  return { lines, hasFailed: false }
}
