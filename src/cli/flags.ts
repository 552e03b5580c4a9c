export interface Flag {
  short?: string
  /** What the help calls the value that the flag needs. */
  value?: string
  /** The same for a value that may be left out. It follows "=", so that it is never a root. */
  optionalValue?: string
  /** The words that an optional value can be. Those may follow a space too. */
  choices?: string[]
  about: string
}

const table = {
  port: { short: 'p', value: 'N', about: 'Port; 0 picks a free one (default: $PORT or 8080)' },
  host: { value: 'NAME', about: 'Address to listen on (default: localhost)' },
  prefix: { value: 'PATH', about: 'URL path that the files appear below' },
  preset: { value: 'spa|site', about: 'Defaults for a built single-page app or a generated site' },
  fingerprints: {
    optionalValue: 'GLOB',
    about: 'Send files with a hash in their name as immutable',
  },
  'clean-urls': {
    optionalValue: 'both',
    about: 'Redirect /a.html to /a; with both, serve either',
  },
  'no-clean-urls': { about: 'Serve a page only under the name of its file' },
  'trailing-slash': { about: "End every page's URL in a slash" },
  'no-trailing-slash': { about: "End no page's URL in a slash, apart from the root's" },
  'host-files': {
    optionalValue: 'HOST',
    choices: ['netlify', 'cloudflare'],
    about: 'Read _redirects and _headers: netlify (default) or cloudflare',
  },
  releases: {
    value: 'DIR|URL',
    about: 'Keep the files of other releases in a folder, Redis or S3',
  },
  deltas: {
    optionalValue: 'shared',
    choices: ['shared'],
    about: 'Send changed files as differences; shared lets CDNs keep them',
  },
  'no-deltas': { about: 'Keep releases, but send no differences' },
  workers: { value: 'N|auto', about: 'Processes that serve; auto is one per core (default: 1)' },
  'max-age': { value: 'TIME', about: 'How long clients keep files: 10m, 30d, or milliseconds' },
  immutable: { about: 'Add immutable to Cache-Control' },
  'no-cache': { about: 'Read the disk for every request' },
  watch: { about: 'Watch for changes instead of checking on each request' },
  'no-compress': { about: 'Compress nothing while serving' },
  precompressed: { about: 'Send the .br, .zst or .gz file beside the one asked for' },
  minify: { about: 'Minify JavaScript and CSS (needs esbuild)' },
  bundle: { value: 'NAME=GLOB', about: 'Serve the matching files joined as NAME; repeatable' },
  template: { about: 'Fill in @{...} tags with the data from --config' },
  hash: { about: 'Serve files under names that hold their hash' },
  env: { value: 'PREFIX', about: 'Give pages the variables PREFIX* as window.env; repeatable' },
  'base-href': {
    optionalValue: 'PATH',
    about: "Set the shell's base URL to the prefix, or to PATH",
  },
  hidden: { about: 'Serve and list names that start with a dot' },
  'no-subdirs': { about: 'Serve the top folder only' },
  'no-list': { about: 'Do not list folders' },
  'no-error-pages': { about: 'Send errors as JSON to browsers too' },
  spa: { optionalValue: 'FILE', about: 'Answer unknown pages with FILE (default: index.html)' },
  'not-found': { value: 'FILE', about: 'File below the root to send with status 404' },
  header: {
    short: 'H',
    value: "'NAME: VALUE'",
    about: 'Header for files and listings; repeatable',
  },
  cors: { about: 'Let pages of any origin read the files' },
  proxy: { value: 'PATH=URL', about: 'Forward PATH and all below it to URL; repeatable' },
  'proxy-timeout': { value: 'TIME', about: 'How long a back end may take to answer (default: 1m)' },
  'proxy-keep-host': { about: "Give back ends the client's Host, and not their own" },
  'auth-env': { value: 'NAME', about: 'Ask for the user:password that this variable holds' },
  'auth-except': { value: 'PATH', about: 'Ask for no password at this --proxy path; repeatable' },
  health: { value: 'PATH', about: 'Answer PATH with 200, and with 503 while stopping' },
  'stop-delay': { value: 'TIME', about: 'How long to serve on after SIGTERM (default: 0)' },
  'trust-proxy': {
    optionalValue: 'IPS',
    about: 'Believe X-Forwarded headers, from anyone or from these addresses',
  },
  redis: { value: 'URL', about: 'Share compressed files through Redis (needs ioredis)' },
  cert: { value: 'FILE', about: 'PEM certificate, for HTTPS with HTTP/2' },
  key: { value: 'FILE', about: 'PEM private key of the certificate' },
  config: { value: 'FILE', about: 'Plugin options in .json, .js, .mjs or .cjs, or a netlify.toml' },
  check: { about: 'Report on the build and its rules, and exit; 1 if they are broken' },
  explain: { value: 'URL', about: 'Print how the answer to URL comes about, and exit' },
  withdraw: { value: 'PATH', about: 'Remove a file or folder from the kept releases, and exit' },
  open: { about: 'Open the site in a browser' },
  quiet: { about: 'Print only the URL and warnings' },
  json: { about: "Log pino's JSON lines" },
  help: { short: 'h', about: 'Print this help' },
  version: { short: 'v', about: 'Print the version' },
} satisfies Record<string, Flag>

export type FlagName = keyof typeof table
export const FLAGS: Record<FlagName, Flag> = table

export function helpText(): string {
  const rows = Object.entries(FLAGS).map(([name, { short, value, optionalValue, about }]) => {
    const tail = value ? ` ${value}` : optionalValue ? `[=${optionalValue}]` : ''
    return `  ${short ? `-${short},` : '   '} ${`--${name}${tail}`.padEnd(25)}${about}`
  })
  return [
    'Usage:',
    '  fastify-depot [root...] [flags]   Serve folders (default: the current one)',
    '  fastify-depot compress DIR        Write compressed copies beside the files of DIR',
    '',
    'Flags:',
    ...rows,
  ].join('\n')
}
