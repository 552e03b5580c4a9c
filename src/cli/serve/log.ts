import Fastify, { type FastifyBaseLogger } from 'fastify'
import type { Flags } from '../arguments.js'
import { complain, escapeControls, withoutCredentials, writeLine } from '../output.js'

export interface Log {
  /** For Fastify and the plugin: warnings and errors, on stderr. */
  problems: FastifyBaseLogger
  /** With --json, for the start line and the request lines, on stdout. */
  json: FastifyBaseLogger | undefined
}

interface Entry {
  level: number
  msg?: string
  err?: { message?: string }
}

const WARN = 40

/** `passOn` takes the warnings, in a process that is not the one to print them. */
export function createLog(flags: Flags, passOn?: (warning: string) => void): Log {
  const problems = pinoLogger('warn', (line) => {
    const entry: Entry = JSON.parse(line)
    const text = textOf(entry)
    if (passOn && entry.level === WARN) passOn(text)
    else if (flags.json) writeLine(process.stderr, toSafeJson(entry))
    else complain(`${entry.level > WARN ? 'error' : 'warning'}: ${text}`)
  })
  const toStdout = (line: string) => writeLine(process.stdout, escapeControls(line.trimEnd()))
  return { problems, json: flags.json && pinoLogger('info', toStdout) }
}

/** pino is Fastify's dependency and not ours, so an instance is the way to it. */
function pinoLogger(level: string, write: (line: string) => void): FastifyBaseLogger {
  return Fastify({ logger: { level, stream: { write } } }).log
}

function textOf({ msg, err }: Entry): string {
  return [...new Set([msg, err?.message])].filter(Boolean).join(': ')
}

function toSafeJson(entry: Entry): string {
  const redact = (_key: string, value: unknown) =>
    typeof value === 'string' ? withoutCredentials(value) : value
  return escapeControls(JSON.stringify(entry, redact))
}
