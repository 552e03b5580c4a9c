import mime from 'mime'

const TEXT = /^text\/|^application\/(?:javascript|json)$/
const COMPRESSIBLE =
  /^text\/|[/+](?:json|xml|yaml|toml)$|\/(?:javascript|node|wasm|ttf|otf|bmp|x-icon|vnd\.microsoft\.icon|vnd\.ms-fontobject)$/

export function mediaTypeOf(path: string): string {
  // Given a whole name, mime would take a file called "html" for its extension.
  return mime.getType(`/${path}`) ?? 'application/octet-stream'
}

export function contentTypeOf(mediaType: string): string {
  return TEXT.test(mediaType) ? `${mediaType}; charset=utf-8` : mediaType
}

export function isCompressible(mediaType: string, more: (string | RegExp)[]): boolean {
  return (
    COMPRESSIBLE.test(mediaType) ||
    // search(), unlike test(), keeps no state in a global RegExp.
    more.some((type) =>
      typeof type === 'string' ? type === mediaType : mediaType.search(type) >= 0,
    )
  )
}
