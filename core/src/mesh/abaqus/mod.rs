//! Abaqus inputs (`.inp`): nodes, elements, sets and surfaces, on their own or in an assembly of parts.

mod deck;
#[cfg(test)]
mod tests;
mod types;

use super::Group;
use super::listing::{Format, LABEL_BITS, Listing, Shape};
use crate::Result;
use crate::base::point::{cross, dot, minus, norm, padded};
use crate::base::readable::typed;
use crate::formats::excerpt;
use crate::formats::text::Line;
use deck::Card;
use std::array::from_fn;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

/// Keywords that make or move nodes and elements, so that the mesh would be wrong without them.
const GENERATORS: [&str; 8] = ["NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT"];
/// Keywords that join nodes which the elements do not.
const CONSTRAINTS: [&str; 3] = ["TIE", "MPC", "EMBEDDEDELEMENT"];

pub(super) fn is_abaqus(text: &str) -> bool {
    text.trim_start().starts_with('*')
}

pub(super) fn list(text: &str, path: &Path) -> Result<Listing> {
    let stretches = deck::expand(text, path, path.parent().unwrap_or(path), 0)?;
    let cards = deck::cards(&stretches);
    let mut assembly = Assembly::default();
    assembly.read_all(&cards)?;
    let warning = cards.iter().find(|card| CONSTRAINTS.contains(&&*card.keyword)).map(|card| {
        let keyword = card.line.items().next().unwrap_or_default();
        format!("{keyword} is not read, so nothing flows between what it joins. Merge those nodes")
    });
    Ok(Listing { format: Format::Abaqus, warning, ..assembly.finish() })
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum SetKind {
    Elements,
    Nodes,
}

impl SetKind {
    fn keyword(self) -> &'static str {
        if self == Self::Nodes { "NSET" } else { "ELSET" }
    }
}

struct Set {
    /// As it was first written. Absent for one that Abaqus/CAE made for its own use.
    name: Option<String>,
    tags: Vec<u64>,
}

#[derive(Default)]
struct Assembly {
    listing: Listing,
    /// 0 outside instances, and else the number of the one that is being read, from 1.
    scope: u64,
    /// Each element's dimension and position, by its tag.
    elements: HashMap<u64, (usize, usize)>,
    /// Each node's position in the listing, by its tag.
    nodes: HashMap<u64, usize>,
    /// By scope and by name in upper case.
    sets: BTreeMap<(SetKind, u64, String), Set>,
    surfaces: Vec<Surface>,
}

/// Its scope and name, its faces as elements, and the nodes that stand for more of them.
type Surface = (u64, String, Vec<(usize, usize)>, Vec<u64>);

/// Splits off the cards up to the keyword that ends the one which `start`s them.
fn enclosed<'a, 'b>(start: &Card, rest: &mut &'a [Card<'b>]) -> Result<&'a [Card<'b>]> {
    let end = rest.iter().position(|card| card.keyword.strip_prefix("END") == Some(&start.keyword));
    let end = end.ok_or_else(|| {
        start.line.error(format!("there is no *END {}: the file is cut off", start.keyword))
    })?;
    let inside = &rest[..end];
    *rest = &rest[end + 1..];
    Ok(inside)
}

impl Assembly {
    fn read_all(&mut self, mut rest: &[Card]) -> Result<()> {
        let mut parts = BTreeMap::new();
        while let Some(card) = rest.split_off_first() {
            match &*card.keyword {
                "PART" => drop(parts.insert(card.need("NAME")?.to_uppercase(), enclosed(card, &mut rest)?)),
                "INSTANCE" => {
                    let name = card.need("PART")?;
                    let part = parts.get(&name.to_uppercase());
                    let part =
                        part.ok_or_else(|| card.line.error(format!("there is no part {}", excerpt(name))))?;
                    let own = enclosed(card, &mut rest)?;
                    self.add_instance(card.need("NAME")?, part.iter().chain(own), &card.data)?;
                }
                _ => self.read(card)?,
            }
        }
        // A part that was exported without an assembly.
        match Vec::from_iter(parts.values())[..] {
            [part] if self.listing.points.is_empty() => part.iter().try_for_each(|card| self.read(card)),
            _ => Ok(()),
        }
    }

    /// Its `placement` is a line with a translation, and then one with two points on an axis and an angle about it.
    fn add_instance<'a>(
        &mut self,
        name: &str,
        mut cards: impl Iterator<Item = &'a Card<'a>>,
        placement: &[Line],
    ) -> Result<()> {
        self.listing.instances.push(name.into());
        self.scope = self.listing.instances.len() as u64;
        let first = self.listing.points.len();
        cards.try_for_each(|card| self.read(card))?;
        self.scope = 0;
        for line in placement {
            let numbers = line.items().map(|item| line.coordinate(item)).collect::<Result<Vec<_>>>()?;
            let vector = |first: usize| padded(numbers.get(first..).unwrap_or_default());
            let origin = vector(0);
            let axis = minus(vector(3), origin);
            let axis = axis.map(|part| part / norm(axis));
            let (sin, cos) = vector(6)[0].to_radians().sin_cos();
            for point in &mut self.listing.points[first..] {
                let arm = minus(*point, origin);
                let turned = |k: usize| {
                    cos * arm[k] + sin * cross(axis, arm)[k] + (1.0 - cos) * dot(axis, arm) * axis[k]
                };
                *point = from_fn(|k| origin[k] + if numbers.len() <= 3 { point[k] } else { turned(k) });
            }
        }
        Ok(())
    }

    fn read(&mut self, card: &Card) -> Result<()> {
        match &*card.keyword {
            "NODE" => self.read_nodes(card),
            "ELEMENT" => self.read_elements(card),
            "NSET" => self.read_set(card, SetKind::Nodes),
            "ELSET" => self.read_set(card, SetKind::Elements),
            "SURFACE" => self.read_surface(card),
            "SYSTEM" if card.data.is_empty() => Ok(()),
            keyword if GENERATORS.contains(&keyword) => Err(card.line.error(format!(
                "*{keyword} is not read. Import the file in Abaqus/CAE and write it again, which lists every node and element"
            ))),
            _ => Ok(()),
        }
    }

    /// The scope that an `item` such as `Part-1-1.7` names, or else `scope`; and the rest of it.
    fn scoped<'i>(&self, item: &'i str, scope: u64) -> (u64, &'i str) {
        let named = item.rsplit_once('.').and_then(|(instance, rest)| Some((self.instance(instance)?, rest)));
        let (scope, rest) = named.unwrap_or((scope, item));
        (scope, rest.trim_matches('"'))
    }

    fn instance(&self, name: &str) -> Option<u64> {
        let is_it = |own: &String| own.eq_ignore_ascii_case(name.trim_matches('"'));
        self.listing.instances.iter().position(is_it).map(|index| index as u64 + 1)
    }

    fn tag(&self, item: &str, scope: u64, line: &Line) -> Result<u64> {
        let (scope, label) = self.scoped(item, scope);
        let label = label.parse().ok().filter(|&label: &u64| label >> LABEL_BITS == 0);
        let label = label.ok_or_else(|| {
            line.error(format!("{} is not the number of a node or an element", excerpt(item)))
        })?;
        Ok(scope << LABEL_BITS | label)
    }

    /// The tags that an `item` stands for: a number, or the name of an earlier set.
    fn tags(&self, members: SetKind, item: &str, scope: u64, line: &Line) -> Result<Vec<u64>> {
        let (own, name) = self.scoped(item, scope);
        if name.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(vec![self.tag(item, scope, line)?]);
        }
        let set = self.sets.get(&(members, own, name.to_uppercase())).map(|set| set.tags.clone());
        set.ok_or_else(|| line.error(format!("there is no set {} above this line", excerpt(item))))
    }

    /// Adds to the set that a `card` names, if it does.
    fn extend_set(&mut self, members: SetKind, card: &Card, tags: Vec<u64>) {
        let Some(name) = card.get(members.keyword()) else { return };
        let new = || Set { name: card.get("INTERNAL").is_none().then(|| typed(name)), tags: Vec::new() };
        let set = self.sets.entry((members, self.scope, name.to_uppercase())).or_insert_with(new);
        set.tags.extend(tags);
        set.tags.sort_unstable();
        set.tags.dedup();
    }

    fn read_nodes(&mut self, card: &Card) -> Result<()> {
        if card.get("SYSTEM").is_some_and(|system| !system.eq_ignore_ascii_case("R")) {
            return Err(card
                .line
                .error("only Cartesian coordinates are read; write the nodes without SYSTEM"));
        }
        let first = self.listing.tags.len();
        for line in &card.data {
            let mut items = line.items();
            let tag = self.tag(items.next().unwrap_or_default(), self.scope, line)?;
            let mut point = [0.0; 3];
            for (coordinate, item) in point.iter_mut().zip(items) {
                *coordinate = line.coordinate(item)?;
            }
            self.nodes.insert(tag, self.listing.tags.len());
            self.listing.tags.push(tag);
            self.listing.points.push(point);
        }
        self.extend_set(SetKind::Nodes, card, self.listing.tags[first..].to_vec());
        Ok(())
    }

    fn read_elements(&mut self, card: &Card) -> Result<()> {
        let kind = card.need("TYPE")?.to_uppercase();
        let mut lines = card.data.iter();
        let mut tags = Vec::new();
        while let Some(line) = lines.next() {
            let mut items: Vec<&str> = line.items().collect();
            let label = items[0];
            let (shape, count) = types::shape_of(&kind).ok_or_else(|| {
                line.error(format!(
                    "element {label} has the type {kind}, which is not read. Remove its *ELEMENT block: only solids, flat \
                     elements, trusses and beams make up a mesh"
                ))
            })?;
            let mut last = line;
            while items.len() <= count
                && last.text.ends_with(',')
                && let Some(next) = lines.next()
            {
                items.extend(next.items());
                last = next;
            }
            // A beam may have one more node, which orients it.
            if items.len() != count + 1 && (shape != Shape::Segment || items.len() != count + 2) {
                return Err(line.error(format!(
                    "element {label} has {} nodes, but a {kind} has {count}",
                    items.len() - 1
                )));
            }
            let all =
                items.iter().map(|item| self.tag(item, self.scope, line)).collect::<Result<Vec<_>>>()?;
            let (tag, mut nodes) = (all[0], all[1..].to_vec());
            if (shape, count) == (Shape::Segment, 3) {
                self.put_ends_first(&mut nodes);
            }
            let order = if count > shape.corners() { 2 } else { 1 };
            let position = self.listing.add(shape, order, tag, &nodes);
            if self.elements.insert(tag, (shape.dim(), position)).is_some() {
                return Err(line.error(format!("element {label} is listed twice")));
            }
            tags.push(tag);
        }
        self.extend_set(SetKind::Elements, card, tags);
        Ok(())
    }

    /// Abaqus lists the middle of a line second, and meshio lists it last.
    fn put_ends_first(&self, nodes: &mut [u64]) {
        let at = |k: usize| self.nodes.get(&nodes[k]).map(|&position| self.listing.points[position]);
        let reach = |k: usize| Some(norm(minus(at(k)?, at(0)?)));
        if reach(1) <= reach(2) {
            nodes.swap(1, 2);
        }
    }

    fn read_set(&mut self, card: &Card, members: SetKind) -> Result<()> {
        card.need(members.keyword())?;
        let unknown = |name| card.line.error(format!("there is no instance {}", excerpt(name)));
        let scope = card
            .get("INSTANCE")
            .map_or(Ok(self.scope), |name| self.instance(name).ok_or_else(|| unknown(name)))?;
        let mut tags = Vec::new();
        if let Some(elements) = card.get("ELSET").filter(|_| members == SetKind::Nodes) {
            let elements = self.tags(SetKind::Elements, elements, scope, &card.line)?;
            for &(dim, at) in elements.iter().filter_map(|tag| self.elements.get(tag)) {
                tags.extend(self.listing.elements[dim].corners(at));
            }
        }
        for line in &card.data {
            let items: Vec<&str> = line.items().filter(|item| !item.is_empty()).collect();
            if card.get("GENERATE").is_some() {
                tags.extend(self.range(&items, members, scope, line)?);
                continue;
            }
            for item in items {
                tags.extend(self.tags(members, item, scope, line)?);
            }
        }
        self.extend_set(members, card, tags);
        Ok(())
    }

    /// The listed nodes or elements from a first to a last, in steps.
    fn range(&self, items: &[&str], members: SetKind, scope: u64, line: &Line) -> Result<Vec<u64>> {
        let malformed =
            || line.error("GENERATE takes a first number, a last one that is no lower, and a step above 0");
        let [first, last, ref step @ ..] = *items else { return Err(malformed()) };
        let [first, last] = [self.tag(first, scope, line)?, self.tag(last, scope, line)?];
        let step = step.first().map_or(Ok(1), |step| self.tag(step, 0, line))?;
        if step == 0 || last < first {
            return Err(malformed());
        }
        // A range may be far longer than the list of what there is.
        if (last - first) / step < (self.nodes.len() + self.elements.len()) as u64 {
            return Ok((first..=last).step_by(step as usize).collect());
        }
        let is_in = |tag: &&u64| (first..=last).contains(tag) && (*tag - first).is_multiple_of(step);
        Ok(match members {
            SetKind::Nodes => self.nodes.keys().filter(is_in).copied().collect(),
            SetKind::Elements => self.elements.keys().filter(is_in).copied().collect(),
        })
    }

    /// Each line has elements and the side of them, such as S3. Without a side, it is their free faces.
    fn read_surface(&mut self, card: &Card) -> Result<()> {
        let members = match &*card.get("TYPE").unwrap_or("ELEMENT").to_uppercase() {
            _ if card.get("COMBINE").or(card.get("CROP")).or(card.get("INTERNAL")).is_some() => {
                return Ok(());
            }
            "ELEMENT" => SetKind::Elements,
            "NODE" => SetKind::Nodes,
            _ => return Ok(()),
        };
        let mut faces = Vec::new();
        let mut nodes = Vec::new();
        for line in &card.data {
            let mut items = line.items();
            let tags = match items.next().unwrap_or_default() {
                "" => Vec::from_iter(self.elements.keys().copied()),
                item => self.tags(members, item, self.scope, line)?,
            };
            if members == SetKind::Nodes {
                nodes.extend(tags);
                continue;
            }
            let side = items.next().unwrap_or_default().to_uppercase();
            let number = side.strip_prefix(['S', 'E']).and_then(|number| number.parse::<usize>().ok());
            for (tag, &(dim, at)) in tags.into_iter().filter_map(|tag| Some((tag, self.elements.get(&tag)?)))
            {
                let elements = &self.listing.elements[dim];
                let (shape, corners) = (elements.shapes[at], elements.corners(at));
                match number.map(|number| shape.faces().get(number.wrapping_sub(1))) {
                    Some(Some(face)) => {
                        let face: Vec<u64> = face.iter().map(|&corner| corners[corner]).collect();
                        faces.push((dim - 1, self.listing.add(Shape::of_face(face.len()), 1, tag, &face)));
                    }
                    None if side.is_empty() => nodes.extend(corners),
                    None if side == "SPOS" || side == "SNEG" => faces.push((dim, at)),
                    _ => {
                        let element = format!("element {} (a {})", self.listing.label(tag), shape.name());
                        return Err(line.error(format!("{element} has no side {}", excerpt(&side))));
                    }
                }
            }
        }
        self.surfaces.push((self.scope, typed(card.need("NAME")?), faces, nodes));
        Ok(())
    }

    /// Makes groups of the sets and surfaces. Those of an instance take its name too, where there are several.
    fn finish(self) -> Listing {
        let Self { mut listing, elements, nodes, sets, surfaces, .. } = self;
        let prefixes: Vec<String> =
            listing.instances.iter().map(|name| format!("{}.", typed(name))).collect();
        let mut groups: BTreeMap<(usize, String), Vec<usize>> = BTreeMap::new();
        let mut node_sets: BTreeMap<String, Vec<u64>> = BTreeMap::new();
        let as_surface = |((kind, scope, _), Set { name, tags }): ((SetKind, u64, String), Set)| match kind {
            SetKind::Nodes => Some((scope, name?, Vec::new(), tags)),
            SetKind::Elements => Some((
                scope,
                name?,
                tags.iter().filter_map(|tag| elements.get(tag).copied()).collect(),
                Vec::new(),
            )),
        };
        for (scope, name, members, tags) in sets.into_iter().filter_map(as_surface).chain(surfaces) {
            let prefix = prefixes.get((scope as usize).wrapping_sub(1)).filter(|_| prefixes.len() > 1);
            let name = format!("{}{name}", prefix.map_or("", String::as_str));
            for run in members.chunk_by(|a, b| a.0 == b.0) {
                groups.entry((run[0].0, name.clone())).or_default().extend(run.iter().map(|member| member.1));
            }
            node_sets.entry(name).or_default().extend(tags.into_iter().filter(|tag| nodes.contains_key(tag)));
        }
        for ((dim, name), members) in groups {
            listing.groups[dim].push(Group::named(&name, members));
        }
        listing.node_sets = node_sets.into_iter().filter(|(_, tags)| !tags.is_empty()).collect();
        listing
    }
}
