import { optionsSchema } from '../../options/schema.js'

/**
 * What other servers' configs call the settings that say what is served, and to whom. An unknown key
 * is otherwise only warned of, but without one of these the wrong files would be open to all.
 */
const ADVICE: [RegExp, string][] = [
  [
    /auth(?!or$)|passw|credential|secret|login|^(?:users?|username|pass|token|private|protected)$/,
    'for a password, put user:password in a variable and give --auth-env NAME',
  ],
  [
    /(?:allow|deny|white|black|block)list|^(?:allow|allowed|deny|denied|blocked)(?:ips?|hosts?)?$|^ipfilter$/,
    'to turn clients away, add a hook in the setup(app) of a .js config',
  ],
  [/^(?:https|ssl|tls)|^(?:cert|key)$/, 'for HTTPS, give --cert FILE and --key FILE'],
  [
    /^(?:public|publish|dist|static|source|src|path|cwd|folder|hosting|docroot|documentroot|webroot|(?:base|root|out|output|public|static|build|dist|serve)?dir(?:ectory)?)$/,
    'name the folder with "root"',
  ],
  [
    /^(?:directorylisting|unlisted|showdir|rendersingle|listing)$/,
    'turn listings off with "list": false',
  ],
  [/^(?:ignored?|excluded?)$/, 'keep files back with "allowedPath" in a .js config'],
  [/^(?:rewrites|routes|navigationfallback)$/, 'use "spa" for an app\'s shell, or "redirects"'],
  [/^trailingslash$/, 'use "cleanUrls": { "trailingSlash": … }'],
]
const MAX_DEPTH = 2

export function refuseForeignConfig(config: Record<string, unknown>): void {
  const unknown = Object.entries(config).filter(
    ([key, value]) => value !== undefined && !Object.hasOwn(optionsSchema.properties, key),
  )
  const faults = keysIn(Object.fromEntries(unknown), MAX_DEPTH).flatMap((key) => {
    const word = key.replace(/^.*\.|[-_]/g, '').toLowerCase()
    const [, advice] = ADVICE.find(([pattern]) => pattern.test(word)) ?? []
    return advice ? `"${key}" is not an option: ${advice}` : []
  })
  // As serve, Vercel and Firebase write them.
  for (const [key, advice] of [
    ['headers', 'write "rules": [{ "match", "headers" }]'],
    ['redirects', 'write "from", "to" and "status"'],
  ] as const) {
    const rules = config[key]
    if (Array.isArray(rules) && rules.some((rule) => rule?.source)) {
      faults.push(`"${key}" takes no "source": ${advice}`)
    }
  }
  if (faults.length > 0) throw new Error(`it is written for another server. ${faults.join('. ')}`)
}

function keysIn(group: object, depth: number): string[] {
  return Object.entries(group).flatMap(([key, value]) => {
    const isJudged = ADVICE.some(([pattern]) => pattern.test(key.toLowerCase()))
    const inner =
      !isJudged && depth > 1 && typeof value === 'object' && value ? keysIn(value, depth - 1) : []
    return [key, ...inner.map((name) => `${key}.${name}`)]
  })
}
