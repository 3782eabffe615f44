package monero

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A parser reads monerod's dialect of JSON, and writes it to w as strict JSON. A JSON library will
// not do, because monerod puts arbitrary bytes into strings unescaped and uses the escape \v.
// Libraries refuse such input, or replace the bytes.
//
// The parser also accepts the mistakes that monerod accepts from a client: a comma before a closing
// brace, a missing final brace, bytes after the final brace, true, false and null in any case,
// leading zeros, unknown escapes, and repeated keys, of which the last counts.
type parser struct {
	in   format.Input
	c    *wire.Cursor
	w    *jsonw.Writer
	next byte   // the lookahead: the byte before the cursor, read but not yet parsed
	text []byte // the latest string or literal
	// oddity describes the first mistake that was accepted although monerod may then miss some of
	// what the sender meant: a missing brace, bytes after the end, or a repeated key of the
	// outline.
	oddity error
	ended  bool // the end of the input has been taken for a closing brace, which is allowed once
	// member, if not nil, is called after each member of an object that is at most maxMemberDepth
	// levels deep. path is as in jq, such as ".error.code" or "[].id". first is the first byte of
	// the member's value, and value is its text, which is empty for an object or an array.
	member func(path string, first byte, value []byte)
	path   []byte // of the value that is being read
}

// maxMemberDepth is the greatest depth at which parser.member is called. It is enough for
// "[].error.code" in a batch of JSON-RPC replies.
const maxMemberDepth = 3

func newParser(in format.Input, w *jsonw.Writer) *parser {
	return &parser{in: in, c: in.Cursor(in.Whole()), w: w}
}

// document parses the whole input, which must be an object or an array. For an object, it fills in
// outline unless that is nil, and calls atEnd before it writes the closing brace, so that atEnd can
// write further members.
func (p *parser) document(outline *Outline, atEnd func()) error {
	p.advance()
	isObject := p.next == '{'
	switch {
	case isObject:
		p.w.Object(func() {
			p.members(outline, 1)
			atEnd()
		})
	case p.next == '[':
		p.value("", nil, 0)
	default:
		p.fail()
	}
	for p.c.Rest().Len > 0 && p.c.Err() == nil {
		switch b := p.c.Byte("JSON"); {
		case isSpace(b):
		case isObject:
			p.note(p.c.Offset()-1, "bytes after the JSON")
			return p.c.Err()
		default:
			p.fail()
		}
	}
	return p.c.Err()
}

func isSpace(b byte) bool { return b == ' ' || '\t' <= b && b <= '\r' }

// advance sets p.next to the next byte that is not white space. The first time that it reaches the
// end of the input, it supplies a closing brace.
func (p *parser) advance() {
	for p.next = ' '; isSpace(p.next); p.next = p.c.Byte("JSON") {
		if p.c.Rest().Len == 0 && !p.ended {
			p.next, p.ended = '}', true
			p.note(p.c.Offset(), "no closing brace")
			return
		}
	}
}

// note sets p.oddity, unless it is set already.
func (p *parser) note(offset int64, oddity string) {
	if p.oddity == nil {
		p.oddity = p.in.Damage(offset, oddity, "")
	}
}

func (p *parser) fail() { p.c.Fail(p.c.Offset()-1, "malformed JSON", "") }

func (p *parser) expect(b byte) {
	if p.next != b {
		p.fail()
	}
}

// list parses the comma-separated contents of an object or an array, by calling item for each
// element. p.next is the opening bracket on entry, and the bracket closing on return.
func (p *parser) list(closing byte, depth int, item func()) {
	if depth > limit.EpeeDepth {
		p.c.Fail(p.c.Offset()-1, "nesting too deep", "the limit is %d levels", limit.EpeeDepth)
	}
	p.advance()
	for first := true; p.next != closing && p.c.Err() == nil; first = false {
		if !first {
			p.expect(',')
			if p.advance(); p.next == '}' && closing == '}' {
				return
			}
		}
		item()
		p.c.Abort(p.w.Err())
	}
}

// members parses the contents of an object, and adds the wanted members to outline, which may be
// nil.
func (p *parser) members(outline *Outline, depth int) {
	p.list('}', depth, func() {
		p.readString()
		key := string(p.text)
		if outline.remove(key) {
			p.note(p.c.Offset(), "repeated key "+key)
		}
		p.advance()
		p.expect(':')
		p.advance()
		p.w.Key(key)
		first, outer := p.next, len(p.path)
		p.path = append(append(p.path, '.'), key...)
		p.value(key, outline, depth)
		if first == '{' || first == '[' {
			p.text = p.text[:0]
		}
		// A key that contains a dot is not reported, since its path would look like that of a
		// nested member.
		if p.member != nil && depth <= maxMemberDepth && !strings.Contains(key, ".") {
			p.member(string(p.path), first, p.text)
		}
		p.path = p.path[:outer]
	})
}

// value parses and writes the value that begins at p.next, which is the value of key or an element
// of that value. It adds strings and objects to object, the outline of the enclosing object, which
// may be nil. Unless this is the top value, it leaves the first byte after the value in p.next.
func (p *parser) value(key string, object *Outline, depth int) {
	switch p.next {
	case '{':
		p.w.Object(func() { p.members(object.Add(key), depth+1) })
	case '[':
		p.path = append(p.path, "[]"...)
		p.w.Array(func() { p.list(']', depth+1, func() { p.value(key, object, depth+1) }) })
		p.path = p.path[:len(p.path)-len("[]")]
	case '"':
		start := p.c.Offset()
		p.readString()
		if member := object.Add(key); member != nil {
			member.Text = wire.Span{Off: start, Len: p.c.Offset() - 1 - start}
		}
		p.c.Abort(writeJSONString(p.w, key, p.text))
	default:
		p.copyLiteral()
		return
	}
	if depth > 0 {
		p.advance()
	}
}

var leadingZeros = regexp.MustCompile(`^(-?)0+(\d)`)

var number = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$`)

// copyLiteral parses a number, true, false or null, and writes it in strict form. A number is
// copied as text, apart from leading zeros, so that it loses no precision.
func (p *parser) copyLiteral() {
	for p.text = p.text[:0]; p.next > ' ' && p.next != ',' && p.next != ']' && p.next != '}'; p.next = p.c.Byte("JSON") {
		p.add(p.next)
	}
	text := string(p.text)
	if word := strings.ToLower(text); word == "true" || word == "false" || word == "null" {
		text = word
	} else if !number.MatchString(text) {
		if text = leadingZeros.ReplaceAllString(text, "$1$2"); !number.MatchString(text) {
			p.fail()
		}
	}
	p.w.Literal(text)
	if isSpace(p.next) {
		p.advance()
	}
}

// add appends to p.text, and fails the cursor if that exceeds limit.Blob.
func (p *parser) add(b ...byte) {
	if p.text = append(p.text, b...); len(p.text) > limit.Blob {
		p.c.Fail(p.c.Offset(), "value size over the limit", "at most %d bytes", limit.Blob)
	}
}

// readString parses the string whose opening quote is p.next. It leaves the unescaped bytes in
// p.text, and the cursor after the closing quote.
func (p *parser) readString() {
	const escapes, escaped = "bfnrtv", "\b\f\n\r\t\v"
	p.expect('"')
	p.text = p.text[:0]
	for b := p.c.Byte("string"); b != '"' && p.c.Err() == nil; b = p.c.Byte("string") {
		if b != '\\' {
			p.add(b)
			continue
		}
		b = p.c.Byte("string")
		if i := strings.IndexByte(escapes, b); i >= 0 {
			p.add(escaped[i])
		} else if b != 'u' {
			p.add(b)
		} else if n, err := strconv.ParseUint(string(p.c.Bytes(4, "string")), 16, 16); err == nil {
			p.addUnit(rune(n))
		} else {
			p.fail()
		}
	}
}

// addUnit appends the UTF-16 code unit of a \u escape to p.text. A surrogate is first stored as the
// three bytes that UTF-8 would give its code point, so that an unpaired surrogate is not lost. If
// the second half of the pair follows, the three bytes are replaced with the character that the
// pair encodes.
func (p *parser) addUnit(r rune) {
	if n := len(p.text) - 3; n >= 0 && p.text[n] == 0xed {
		before := 0xd000 | rune(p.text[n+1]&0x3f)<<6 | rune(p.text[n+2]&0x3f)
		if pair := utf16.DecodeRune(before, r); pair != utf8.RuneError {
			p.text, r = p.text[:n], pair
		}
	}
	if utf16.IsSurrogate(r) {
		p.add(0xed, 0x80|byte(r>>6)&0x3f, 0x80|byte(r)&0x3f)
	} else {
		p.add([]byte(string(r))...)
	}
}
