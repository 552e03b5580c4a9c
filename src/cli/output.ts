import { setTimeout as sleep } from 'node:timers/promises'

const MAX_UNREAD_BYTES = 1024 * 1024
const FLUSH_LIMIT = 1000
const CONTROLS = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu
const URL_CREDENTIALS = /(?<=:\/\/)\S*@/g

/** A reader that goes away, as `head` does, must not take the server with it. */
export function surviveClosedOutput(): void {
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
}

/** Drops the line if the reader has gone, or is so far behind that lines would pile up. */
export function writeLine(stream: NodeJS.WriteStream, line: string): void {
  if (stream.writable && stream.writableLength < MAX_UNREAD_BYTES) stream.write(`${line}\n`)
}

/** The escapes are JSON's, so a line of JSON keeps its meaning. */
export function escapeControls(text: string): string {
  return text.replace(CONTROLS, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

export function withoutCredentials(text: string): string {
  return text.replace(URL_CREDENTIALS, '***@')
}

/** One harmless line on stderr, whatever the message quotes. */
export function complain(message: string): void {
  const line = withoutCredentials(message).replace(/\s*\n\s*/g, ' ')
  writeLine(process.stderr, `fastify-depot: ${escapeControls(line)}`)
}

/** Timers and sockets that a config module opened must not keep the process alive. */
export async function exit(code: number): Promise<never> {
  const flushed = [process.stdout, process.stderr].map(
    (stream) => new Promise((resolve) => stream.write('', resolve)),
  )
  await Promise.race([Promise.all(flushed), sleep(FLUSH_LIMIT)])
  process.exit(code)
}
