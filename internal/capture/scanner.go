package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
)

const byteOrderMark = "\ufeff"

var errCutLine = errors.New("the line ends in the middle of its JSON")

// scanner cuts a stream of JSON into values without parsing them, and counts
// lines. A json.Decoder would do the same at a fraction of the speed, and could
// tell neither the line nor whether damage is confined to the last one.
type scanner struct {
	in   *bufio.Reader
	line int // of the next byte, from 1
	// oneLine makes a line break an error, inside a record of JSON lines.
	oneLine bool
}

// peek skips white space and returns the next byte.
func (s *scanner) peek() (byte, error) {
	for {
		c, err := s.in.ReadByte()
		switch {
		case err != nil:
			return 0, err
		case c == '\n' && s.oneLine:
			return 0, errCutLine
		case c == '\n':
			s.line++
		case c != ' ' && c != '\t' && c != '\r':
			return c, s.in.UnreadByte()
		}
	}
}

// peekInside is peek where the input must go on.
func (s *scanner) peekInside() (byte, error) {
	c, err := s.peek()
	return c, unexpected(err)
}

// seekRecord skips what lies between records: white space, and the byte-order
// marks that joining files leaves there.
func (s *scanner) seekRecord() error {
	s.oneLine = false
	for {
		if c, err := s.peek(); err != nil || c != byteOrderMark[0] {
			return err
		}
		if head, _ := s.in.Peek(len(byteOrderMark)); string(head) != byteOrderMark {
			return nil
		}
		s.discard(len(byteOrderMark))
	}
}

// expect consumes the next byte, which has to be one of those allowed.
func (s *scanner) expect(allowed string) (byte, error) {
	c, err := s.peekInside()
	if err != nil {
		return 0, err
	}
	if strings.IndexByte(allowed, c) < 0 {
		return 0, fmt.Errorf("found %q where JSON needs one of %s", []byte{c}, allowed)
	}
	s.discard(1)
	return c, nil
}

// each reads an array or an object, and calls item at each element or member.
func (s *scanner) each(opening, closing string, item func() error) error {
	if _, err := s.expect(opening); err != nil {
		return err
	}
	c, err := s.peekInside()
	if err == nil && c == closing[0] {
		s.discard(1)
	}
	for err == nil && c != closing[0] {
		if err = item(); err == nil {
			c, err = s.expect("," + closing)
		}
	}
	return err
}

// elements reads an array, or null, and calls element at the start of each one.
func (s *scanner) elements(element func() error) error {
	if _, err := s.peekInside(); err != nil {
		return err
	}
	if head, _ := s.in.Peek(len("null")); string(head) == "null" {
		s.discard(len(head))
		return nil
	}
	return s.each("[", "]", func() error {
		if _, err := s.peekInside(); err != nil {
			return err
		}
		return element()
	})
}

// members reads an object, and calls member at each value. Escapes in the key
// are left as they are.
func (s *scanner) members(member func(key string) error) error {
	return s.each("{", "}", func() error {
		key, err := s.appendValue(nil)
		if err != nil {
			return err
		}
		if key[0] != '"' {
			return fmt.Errorf("found %.20q where JSON needs a key", key)
		}
		if _, err := s.expect(":"); err != nil {
			return err
		}
		return member(string(key[1 : len(key)-1]))
	})
}

// appendValue appends the text of the next value. It only matches quotes and
// counts brackets: the syntax inside is for whoever parses the value.
func (s *scanner) appendValue(to []byte) ([]byte, error) {
	first, err := s.peekInside()
	if err != nil {
		return to, err
	}
	if strings.IndexByte(",:]}", first) >= 0 {
		return to, fmt.Errorf("found %q where JSON needs a value", first)
	}
	state := nesting{bare: first != '"' && first != '{' && first != '['}
	for start := len(to); len(to)-start <= maxRecord; {
		if _, err := s.in.Peek(1); err != nil {
			return to, unexpected(err)
		}
		chunk, _ := s.in.Peek(s.in.Buffered()) // What is buffered can be read.
		size, done := state.advance(chunk)
		to = append(to, chunk[:size]...)
		s.discard(size)
		switch {
		case done:
			return to, nil
		case size == len(chunk):
		case state.quoted || s.oneLine:
			return to, errCutLine
		default:
			to = append(to, '\n')
			s.discard(1)
			s.line++
		}
	}
	return to, fmt.Errorf("a JSON value is over the limit of %d bytes", maxRecord)
}

// discard drops bytes that have been peeked at, which cannot fail.
func (s *scanner) discard(n int) { _, _ = s.in.Discard(n) }

// nesting is the place reached inside a JSON value.
type nesting struct {
	bare    bool // the value is a number or a literal
	depth   int
	quoted  bool
	escaped bool
}

// advance takes bytes up to the end of the value or of the line.
func (n *nesting) advance(chunk []byte) (size int, done bool) {
	if n.bare {
		for i, c := range chunk {
			if strings.IndexByte(" \t\r\n,]}", c) >= 0 {
				return i, true
			}
		}
		return len(chunk), false
	}
	for i, c := range chunk {
		switch {
		case c == '\n':
			return i, false
		case n.escaped:
			n.escaped = false
			continue
		case c == '"':
			n.quoted = !n.quoted
		case n.quoted:
			n.escaped = c == '\\'
			continue
		case c == '{' || c == '[':
			n.depth++
		case c == '}' || c == ']':
			n.depth--
		}
		if n.depth == 0 && !n.quoted {
			return i + 1, true
		}
	}
	return len(chunk), false
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
