import { createServer } from 'node:http'
import express, { type Request, type Response } from 'express'
import serve, { type MiddlewareOptions, raw, Server } from 'fastify-depot/middleware'

const options: MiddlewareOptions = {
  fallthrough: false,
  maxAge: '1h',
  cache: { maxSize: '10mb' },
  setHeaders: (res, _path, stat) => res.setHeader('x-size', stat.size),
  headers: { 'x-url': (req) => req.url },
  template: { data: { banner: raw('<b>'), address: (req) => req.socket.remoteAddress } },
}
express().use('/static', serve('public', options))
express().use(serve<Request, Response>('public', { notFound: (req, res) => res.json(req.ip) }))
createServer(serve(['public', new URL('file:///srv/site')]))
await serve('public').close()

const files = new Server('public')
createServer((req, res) => files.serveFile('index.html', req, res))

// @ts-expect-error: hooks need Fastify
serve('public', { hooks: {} })
// @ts-expect-error: a root is required
serve()
