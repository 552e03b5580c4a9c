/** The `cleanUrls` option. Without `trailingSlash`, only the URL of a folder's index ends in a slash. */
export interface CleanUrls {
  trailingSlash?: boolean | undefined
  redirect: boolean
}

/** The one URL path of a page. Nothing for a file that is no page. */
export function cleanPathOf(file: string, indexNames: string[], trailingSlash?: boolean) {
  const nameAt = file.lastIndexOf('/') + 1
  const isIndex = indexNames.includes(file.slice(nameAt))
  if (!isIndex && !/[^/.]\.html$/.test(file)) return undefined
  const stem = file.slice(0, isIndex ? nameAt - 1 : -'.html'.length)
  return stem === '' || (trailingSlash ?? isIndex) ? `${stem}/` : stem
}

/** The URL paths that are a page's own. Its other spellings only lead to one of them. */
export function ownPathsOf(file: string, indexNames: string[], style: CleanUrls): string[] {
  const paths = [
    cleanPathOf(file, indexNames),
    cleanPathOf(file, indexNames, style.trailingSlash),
    // Without redirects, /guide/index gives the page as well.
    style.redirect ? undefined : cleanPathOf(file, []),
    style.redirect ? undefined : cleanPathOf(file, [], style.trailingSlash),
  ]
  return paths.filter((path) => path !== undefined)
}

/** What the spellings of one page's URL path have in common. */
export function pageStemOf(path: string): string {
  return path.replace(/(?:\/index)?(?:\.html)?\/?$/, '')
}
