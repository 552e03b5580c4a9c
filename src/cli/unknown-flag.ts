import { distance } from 'fastest-levenshtein'
import { FLAGS, type FlagName } from './flags.js'

const use = (flag: FlagName) => `did you mean --${flag}?`
const DEFAULT = 'that is the default'
const NO_HINT = 'see --help'

/** The flags of serve, http-server and others, and the plugin's options. Case matters in a letter. */
const HINTS: Record<string, string> = {
  '--single --single-page --fallback --history-api-fallback': use('spa'),
  '-l --listen': use('port'),
  '-a --address --bind --hostname': use('host'),
  '--base --base-dir --base-path --base-url --mount': use('prefix'),
  '--cache-time --maxage': use('max-age'),
  '--dotfiles': use('hidden'),
  '-g --gzip -b --brotli': use('precompressed'),
  '-u --no-compression': use('no-compress'),
  '--404': use('not-found'),
  '-e --ext --extensions': `${use('clean-urls')} For others than .html, set "extensions" in --config`,
  '--ssl --tls --https --ssl-cert': use('cert'),
  '-K --ssl-key': use('key'),
  '-q --silent -L --no-request-logging': use('quiet'),
  '-o': use('open'),
  '-P': use('proxy'),
  '--user --username --password --auth --basic-auth': use('auth-env'),
  '--csp': "did you mean --header 'Content-Security-Policy: …'?",
  '--log-ip': `${use('json')} Its lines hold the address`,
  '--no-etag': 'set "etag": false in --config',
  '--mimetypes': 'set "mimeTypes" in --config',
  '--symlinks': 'set "symlinks" in --config',
  '--no-dotfiles -n --no-clipboard': DEFAULT,
  '--no-port-switching': 'a port that --port names is never switched',
  // serve and http-server give these letters different jobs.
  '-s': `${use('spa')} For http-server's -s, use --quiet`,
  '-c': `${use('config')} For http-server's -c, use --max-age`,
  '-C': `${use('cors')} For http-server's -C, use --cert`,
  '-S': `${use('cert')} For serve's -S, set "symlinks" in --config`,
}

export function unknownFlag(given: string): Error {
  const spelling = given.startsWith('--') ? given.toLowerCase() : given
  return new Error(`Unknown flag ${given}; ${hintFor(spelling)}`)
}

function hintFor(given: string): string {
  const known = Object.entries(HINTS).find(([spellings]) => spellings.split(' ').includes(given))
  if (known) return known[1]
  if (!given.startsWith('--')) return NO_HINT
  const word = given.slice(2)
  const names = Object.keys(FLAGS) as FlagName[]
  if (Object.hasOwn(FLAGS, `no-${word}`)) return `${DEFAULT}, and --no-${word} turns it off`
  const meant = names.filter((name) => isTypo(word, name))
  const [nearest] = meant.sort((a, b) => distance(word, a) - distance(word, b))
  return nearest ? use(nearest) : NO_HINT
}

/** A few edits turn any short word into another, so a short one may only swap, drop or add a letter. */
function isTypo(word: string, name: string): boolean {
  const apart = distance(word, name)
  const lettersOf = (text: string) => [...text].sort().join('')
  if (name.length > 6 || lettersOf(word) === lettersOf(name)) return apart <= 2
  return apart === 1 && (name.length > 4 || word.length !== name.length)
}
