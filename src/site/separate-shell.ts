// Finds out whether deep links get a prerendered home page, although the build has a shell for them.
import type { Root } from '../sources/root.js'
import { peek } from './peek.js'

/** Where frameworks write the shell when index.html is the prerendered home page, and whose it is. */
export const SEPARATE_SHELLS = new Map([
  ['__spa-fallback.html', "React Router's"],
  ['index.csr.html', "Angular's"],
  ['200.html', "the build's"],
])

const HOME = '/index.html'
const NUXT_SHELL = /\sdata-nuxt-data="[^"]*" data-ssr="false"/

/** Says which file to name instead, if deep links get `page` and should not. It never rejects. */
export async function wrongShellFault(roots: Root[], page: string): Promise<string | undefined> {
  // Other sources may be slow or away at start.
  if (page !== HOME || !roots.every(({ isFolder }) => isFolder)) return undefined
  try {
    for (const [name, whose] of SEPARATE_SHELLS) {
      const shell = await readFirst(roots, `/${name}`)
      if (!shell || (name === '200.html' && (await isHomeAShell(roots, shell)))) continue
      return `Deep links get index.html, which is a prerendered page; name ${whose} shell in "spa" (--spa=${name})`
    }
  } catch {
    // The request that needs the file reports the fault.
  }
  return undefined
}

/** Some hosts have people copy index.html to 200.html, and Nuxt always writes both. */
async function isHomeAShell(roots: Root[], shell: Buffer): Promise<boolean> {
  const home = await readFirst(roots, HOME)
  return home !== undefined && (home.equals(shell) || NUXT_SHELL.test(home.toString()))
}

/** It does not ask the finder, which might remember the absence. */
async function readFirst(roots: Root[], path: string): Promise<Buffer | undefined> {
  for (const root of roots) {
    const stat = await root.source.stat(path)
    if (stat) return peek({ root, path, stat })
  }
  return undefined
}
