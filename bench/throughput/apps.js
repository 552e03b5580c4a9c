// The same app on fastify-depot and on @fastify/static: a hook, a guard, headers and a shell.

const FOR_ALL_FILES = { 'x-content-type-options': 'nosniff' }
const FOR_PAGES = { 'x-frame-options': 'DENY' }
const FROM_HOOK = { 'x-served-by': 'app' }

/** What both apps must send with a page, which shows that they do the same work. */
export const APP_HEADERS = { ...FOR_ALL_FILES, ...FOR_PAGES, ...FROM_HOOK }

const allowedPath = (path) => !path.startsWith('/private/')

function addOwnCode(app) {
  app.addHook('onSend', async (_request, reply, payload) => {
    reply.headers(FROM_HOOK)
    return payload
  })
  app.get('/send-file', (_request, reply) => reply.sendFile('page.html'))
}

export async function depotApp(app, { root, depot }) {
  addOwnCode(app)
  await app.register(import(depot), {
    root,
    allowedPath,
    headers: FOR_ALL_FILES,
    rules: [
      { match: 'assets/**', maxAge: '1y', immutable: true },
      { match: '**/*.html', headers: FOR_PAGES },
    ],
    spa: true,
  })
}

export async function staticApp(app, { root }) {
  addOwnCode(app)
  const assets = `${root}/assets/`
  await app.register(import('@fastify/static'), {
    root,
    allowedPath,
    setHeaders(reply, file) {
      reply.headers(FOR_ALL_FILES)
      if (file.startsWith(assets))
        reply.header('cache-control', 'public, max-age=31536000, immutable')
      if (file.endsWith('.html')) reply.headers(FOR_PAGES)
    },
  })
  app.setNotFoundHandler((request, reply) =>
    request.headers.accept?.includes('text/html')
      ? reply.sendFile('index.html')
      : reply.code(404).send(),
  )
}
