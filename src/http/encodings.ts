import { memo } from '../support/memo.js'
import { chooseEncoding } from './negotiate.js'

const MAX_REMEMBERED_HEADERS = 100

/** The encodings that we compress with. */
export type Encoding = 'br' | 'zstd' | 'gzip'

/** A sidecar is a compressed copy that lies beside its file, such as `app.js.br`. Best first. */
export const SIDECAR_SUFFIXES = { br: '.br', zstd: '.zst', gzip: '.gz', deflate: '.deflate' }
export type SidecarEncoding = keyof typeof SIDECAR_SUFFIXES
export const SIDECAR_ENCODINGS = Object.keys(SIDECAR_SUFFIXES) as SidecarEncoding[]

/** The path of the file that a sidecar of this name would stand for. */
export function originalOfSidecar(path: string): string | undefined {
  const suffix = Object.values(SIDECAR_SUFFIXES).find((each) => path.endsWith(each))
  return suffix && path.slice(0, -suffix.length)
}

const rankings = memo<readonly SidecarEncoding[]>(MAX_REMEMBERED_HEADERS)

/** The encodings of sidecars that a client accepts, its favourite first. */
export function acceptedSidecars(acceptEncoding = ''): readonly SidecarEncoding[] {
  let ranking = rankings.peek(acceptEncoding)
  if (!ranking) {
    ranking = rank(acceptEncoding, SIDECAR_ENCODINGS)
    rankings.set(acceptEncoding, ranking)
  }
  return ranking
}

function rank(acceptEncoding: string, offered: SidecarEncoding[]): SidecarEncoding[] {
  const best = chooseEncoding(acceptEncoding, offered)
  const others = offered.filter((other) => other !== best)
  return best ? [best, ...rank(acceptEncoding, others)] : []
}

/** `chooseEncoding` for a fixed offer. Clients send few different headers, so it remembers them. */
export function encodingChooser<Name extends string>(offered: readonly Name[]) {
  const choices = memo<Name | false>(MAX_REMEMBERED_HEADERS)
  return (acceptEncoding: string): Name | undefined => {
    let choice = choices.peek(acceptEncoding)
    if (choice === undefined) {
      choice = chooseEncoding(acceptEncoding, offered) ?? false
      choices.set(acceptEncoding, choice)
    }
    return choice || undefined
  }
}
