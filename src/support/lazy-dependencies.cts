// Dependencies that a start does not need, loaded at first use.
// CommonJS, so that this needs no waiting. The names are spelled out for an app's bundler to find.
function once<Exports>(load: () => Exports): () => Exports {
  let loaded: Exports | undefined
  return () => {
    loaded ??= load()
    return loaded
  }
}

const lazy = {
  contentDisposition: once<typeof import('content-disposition')>(() =>
    require('content-disposition'),
  ),
  fastifyCompress: once<typeof import('@fastify/compress')>(() => require('@fastify/compress')),
  levenshtein: once<typeof import('fastest-levenshtein')>(() => require('fastest-levenshtein')),
  parse5: once<typeof import('parse5')>(() => require('parse5')),
  picomatch: once<typeof import('picomatch')>(() => require('picomatch')),
  rangeParser: once<typeof import('range-parser')>(() => require('range-parser')),
}

export = lazy
