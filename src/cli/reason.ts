import { getSystemErrorMap } from 'node:util'

/** An error in a few words. Those of the system lose their code, call and path. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error)
  const { errno } = error as NodeJS.ErrnoException
  return (errno && getSystemErrorMap().get(errno)?.[1]) || error.message
}
