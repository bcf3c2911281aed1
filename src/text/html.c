/* Escaping, and the frame of a page. */
#include "text/html.h"

#include <string.h>

#include "text/utf8.h"

static const char frame_style[] =
    ":root{color-scheme:light dark;--ink:#1c2128;--faint:#59636e;--rule:#d8dee4;--paper:#fff;"
    "--c0:#0072b2;--c1:#d55e00;--c2:#009e73;--c3:#b5559b;--c4:#c48a00;--c5:#3a9fd6;--c6:#7a5cc6;"
    "--c7:#7d8590}\n"
    "@media(prefers-color-scheme:dark){:root{--ink:#e6edf3;--faint:#9da7b3;--rule:#363d47;"
    "--paper:#11151b;--c0:#4aa8e8;--c1:#f5853f;--c2:#2fc79b}}\n"
    "body{font:15px/1.5 system-ui,sans-serif;color:var(--ink);background:var(--paper);"
    "max-width:70rem;margin:2rem auto;padding:0 1rem;overflow-wrap:break-word}\n"
    "h1{font-size:1.6rem}h2{font-size:1.15rem;margin-top:2rem}p{max-width:48rem}\n"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums;display:block;"
    "overflow-x:auto;margin:1rem 0}\n"
    "th,td{padding:.2rem .7rem;text-align:right;border-bottom:1px solid var(--rule)}\n"
    "th{color:var(--faint);font-weight:600;vertical-align:bottom}.text{text-align:left}\n"
    ".charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(28rem,100%),1fr));"
    "gap:0 2rem}\n"
    "figure{margin:1rem 0}figure.chart{max-width:40rem}figcaption{font-weight:600}\n"
    ".chart svg{width:100%;font-size:12px}.chart text{fill:var(--faint)}\n"
    ".legend{display:flex;flex-wrap:wrap;gap:0 1rem;font-size:13px}\n";

void html_escape(FILE *out, const char *text)
{
    while (*text) {
        size_t length = utf8_printable_length(text);
        if (length == 0)
            fprintf(out, "\\x%02x", (unsigned char)*text);
        else if (strchr("<>&\"'", *text))
            fprintf(out, "&#%d;", *text);
        else
            fwrite(text, 1, length, out);
        text += length ? length : 1;
    }
}

void html_element(FILE *out, const char *tag, const char *text)
{
    fprintf(out, "<%s>", tag);
    html_escape(out, text);
    fprintf(out, "</%s>", tag);
}

void html_begin(FILE *out, const char *title, const char *style)
{
    fputs("<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
          "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n",
          out);
    html_element(out, "title", title);
    fprintf(out, "\n<style>\n%s%s</style>\n</head>\n<body>\n", frame_style, style ? style : "");
    html_element(out, "h1", title);
    fputc('\n', out);
}

void html_end(FILE *out)
{
    fputs("</body>\n</html>\n", out);
}
