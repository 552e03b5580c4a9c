import { readFileSync } from 'node:fs'

const PARAGRAPH = '<p>A small page, of the kind that a site serves most often.</p>\n'
const JQUERY = new URL('../../node_modules/jquery/dist/jquery.min.js', import.meta.url)

/** One row per table of results. `target` is the least ratio to the baseline that we aim for. */
export const workloads = [
  {
    title: '1 kB page',
    file: 'page.html',
    type: 'text/html; charset=utf-8',
    content: Buffer.from(`<!doctype html>\n${PARAGRAPH.repeat(20)}`.slice(0, 1000)),
    headers: {},
    connections: 64,
    target: 3,
  },
  {
    title: 'jquery.min.js, Brotli accepted',
    file: 'jquery.min.js',
    type: 'text/javascript; charset=utf-8',
    content: readFileSync(JQUERY),
    headers: { 'accept-encoding': 'gzip, deflate, br' },
    connections: 64,
    target: 3,
  },
]
