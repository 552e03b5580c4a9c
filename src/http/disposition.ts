import contentDisposition from 'content-disposition'

const QUOTED_TOKEN = /^(attachment; filename=)"([\w!#$%&'*+.^`|~-]+)"$/

/** Content-Disposition for a download. A name that needs no quotes has none, as in @fastify/static. */
export function attachment(name: string): string {
  return contentDisposition(name).replace(QUOTED_TOKEN, '$1$2')
}
