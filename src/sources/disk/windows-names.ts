import { sep } from 'node:path'

// Windows takes a backslash for a slash and a colon for the start of a stream, as in `a.txt::$DATA`.
// It drops a last dot or space, and has five wildcards. Names of devices, such as NUL, need no rule:
// Node passes paths on with the prefix `\\?\`, after which those are ordinary names.
const NOT_A_WINDOWS_NAME = /[\\:*?"<>]|[. ](?:\/|$)/

/**
 * Whether a path below a root can be the name of a file on this system. The disk must not be asked
 * about any other, because it might answer with a file that is guarded under its true name.
 */
export function canNameFile(path: string): boolean {
  return sep === '/' || !NOT_A_WINDOWS_NAME.test(path)
}
