// Command papers repeats the papers' experiments, prints their tables beside
// ours, and brings docs/papers.md and its picture up to date.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/otel-cpd/otel-cpd/testbed/collector"
	"github.com/otel-cpd/otel-cpd/testbed/papers"
)

type options struct {
	only     string
	seeds    int
	first    uint64
	mistakes bool
	docs     string
}

func main() {
	o := options{docs: collector.Path("docs")}
	flag.StringVar(&o.only, "only", "", "run only these `experiments`, separated by commas: "+strings.Join(names(), ", "))
	flag.IntVar(&o.seeds, "seeds", 0, "run `N` seeds in place of the documented ones, and leave the docs alone")
	flag.Uint64Var(&o.first, "first", 1, "with -seeds, begin at this `seed`")
	flag.BoolVar(&o.mistakes, "mistakes", false, "list each missed change and each wrong report")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := o.run(os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(1)
	}
}

func names() []string {
	var all []string
	for _, e := range papers.Experiments() {
		all = append(all, e.Name)
	}
	return all
}

func (o options) experiments() ([]papers.Experiment, error) {
	if o.seeds < 0 {
		return nil, fmt.Errorf("-seeds is %d: it must be positive", o.seeds)
	}
	if o.seeds == 0 && o.first != 1 {
		return nil, errors.New("-first needs -seeds")
	}
	experiments := papers.Experiments()
	if o.only != "" {
		wanted := strings.Split(o.only, ",")
		for _, name := range wanted {
			if !slices.Contains(names(), name) {
				return nil, fmt.Errorf("-only has %q: the experiments are %s", name, strings.Join(names(), ", "))
			}
		}
		experiments = slices.DeleteFunc(experiments, func(e papers.Experiment) bool { return !slices.Contains(wanted, e.Name) })
	}
	if o.seeds > 0 {
		for i := range experiments {
			experiments[i].Seeds = papers.Seeds{First: o.first, Count: o.seeds}
		}
	}
	return experiments, nil
}

func (o options) run(out io.Writer) error {
	experiments, err := o.experiments()
	if err != nil {
		return err
	}
	results, err := papers.Run(experiments...)
	if err != nil {
		return err
	}
	var tables []papers.Table
	for _, r := range results {
		if o.mistakes {
			r.WriteMistakes(out)
			fmt.Fprintln(out)
		}
		for _, table := range r.Tables(r) {
			fmt.Fprintln(out, table)
			tables = append(tables, table)
		}
	}
	if o.seeds > 0 {
		return nil
	}
	document := filepath.Join(o.docs, "papers.md")
	if err := rewrite(document, tables); err != nil {
		return fmt.Errorf("%s: %w", document, err)
	}
	if err := drawLatency(filepath.Join(o.docs, "papers.png")); err != nil {
		return err
	}
	fmt.Fprintln(out, "Updated", document, "and its picture.")
	return nil
}

func rewrite(path string, tables []papers.Table) error {
	content, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	document := string(content)
	for _, table := range tables {
		if document, err = table.Replace(document); err != nil {
			return err
		}
	}
	return os.WriteFile(path, []byte(document), 0o644)
}
