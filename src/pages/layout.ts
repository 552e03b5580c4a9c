import { createHash } from 'node:crypto'

const STYLE = `
:root{color-scheme:light dark;--page:#f6f7f9;--card:#fff;--ink:#1b2230;--soft:#5b6576;--line:#e2e6ec;--link:#1a56c4;--hover:#f0f4fb}
@media(prefers-color-scheme:dark){:root{--page:#11151c;--card:#191f29;--ink:#e6eaf1;--soft:#9aa5b6;--line:#2a3240;--link:#8ab4ff;--hover:#202938}}
*{box-sizing:border-box}
body{margin:0;background:var(--page);color:var(--ink);font:16px/1.5 system-ui,sans-serif}
main{max-width:58rem;margin:0 auto;padding:2.5rem 1rem}
a{color:var(--link);text-decoration:none}
a:hover{text-decoration:underline}
:focus-visible{outline:2px solid var(--link);outline-offset:-2px;border-radius:.4rem}
header{display:flex;flex-wrap:wrap;gap:1rem;align-items:center;justify-content:space-between;margin-bottom:1.25rem}
h1{margin:0;font-size:1.35rem;font-weight:600;overflow-wrap:anywhere}
h1 i{margin:0 .4em;color:var(--soft);font-style:normal;font-weight:400}
input{width:16rem;padding:.55rem .8rem;border:1px solid var(--line);border-radius:.5rem;background:var(--card);color:inherit;font:inherit}
table{width:100%;border:1px solid var(--line);border-spacing:0;border-radius:.7rem;background:var(--card);overflow:hidden}
th,td{padding:0 1rem;color:var(--soft);font-size:.875rem;font-variant-numeric:tabular-nums;text-align:right;white-space:nowrap}
td{border-top:1px solid var(--line)}
th:first-child,td:first-child{width:100%;padding:0;text-align:left;white-space:pre-wrap;overflow-wrap:anywhere}
table a{display:block;padding:.65rem 0}
th:first-child a,td a{padding-inline:1rem}
td a{display:flex;gap:.7rem;align-items:center;font-size:1rem}
td a::before{content:"";flex:none;width:.8rem;height:1rem;margin:0 .15rem;border:1.5px solid var(--soft);border-radius:2px 5px 2px 2px}
.folder a{font-weight:600}
.folder a::before{width:1.1rem;height:.9rem;margin:0;border:0;border-radius:2px;background:#e3a82b;clip-path:polygon(0 0,42% 0,54% 18%,100% 18%,100% 100%,0 100%)}
th a{color:inherit;font-weight:600}
[aria-sort]{color:var(--ink)}
[aria-sort=ascending] a::after{content:" ↑"}
[aria-sort=descending] a::after{content:" ↓"}
tbody tr:hover{background:var(--hover)}
footer{display:flex;flex-wrap:wrap;gap:1rem;justify-content:space-between;margin-top:1rem;color:var(--soft);font-size:.875rem}
footer nav{display:flex;gap:1rem}
.error{padding-top:22vh;text-align:center}
.error h1 b{display:block;color:var(--link);font-size:5.5rem;line-height:1.1;letter-spacing:-.03em}
.error p{color:var(--soft)}
@media(max-width:36rem){main{padding-top:1.25rem}form,input{width:100%}th,td{padding:0 .6rem 0 0}time span{display:none}}
@media(max-width:26rem){tr>:last-child{display:none}}
`

export interface Page {
  headers: Record<string, string>
  body: string
}

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"'\r]/g, (character) => `&#${character.charCodeAt(0)};`)
}

const sourceOf = (code: string) => `'sha256-${createHash('sha256').update(code).digest('base64')}'`
const POLICY = `default-src 'none'; base-uri 'none'; form-action 'self'; img-src data:; style-src ${sourceOf(STYLE)}`

/** A whole page that may load nothing, and run nothing but `script`. `main` is HTML. */
export function htmlPage(title: string, main: string, script?: string): Page {
  return {
    headers: {
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': script ? `${POLICY}; script-src ${sourceOf(script)}` : POLICY,
      'x-content-type-options': 'nosniff',
    },
    body: `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeHtml(title)}</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
${main}${script ? `<script>${script}</script>` : ''}
</html>`,
  }
}
