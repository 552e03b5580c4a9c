import manifest from '../../package.json' with { type: 'json' }
import { parseArguments } from './arguments.js'
import { helpText } from './flags.js'
import { complain, exit, surviveClosedOutput, writeLine } from './output.js'
import { reasonOf } from './reason.js'

async function run(args: string[]): Promise<number> {
  const invocation = parseArguments(args)
  const { command, flags } = invocation
  if (flags.help || flags.version) {
    writeLine(process.stdout, flags.help ? helpText() : manifest.version)
    return 0
  }
  // Loaded on demand: only serving needs Fastify, and its absence is then one line like any fault.
  if (command === 'compress')
    return (await import('./compress/command.js')).compressCommand(invocation)
  return flags.check || flags.explain || flags.withdraw
    ? (await import('./inspect/command.js')).inspectCommand(invocation)
    : (await import('./serve/command.js')).serveCommand(invocation)
}

surviveClosedOutput()
run(process.argv.slice(2)).then(exit, (error) => {
  complain(reasonOf(error))
  return exit(1)
})
