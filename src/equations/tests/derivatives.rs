//! Every form of expression and of term, against finite differences and the adjoint identity.

use super::*;
use crate::linalg::axpy;
use crate::testing::random_block;

#[track_caller]
pub fn check(text: &str, unknowns: &str) {
    let equations = equations(text, unknowns);
    let mut model = model(&equations, &POINTS);
    for scenario in 0..equations.scenarios() {
        model.set_scenario(scenario);
        let point = some_parameter(&equations, 1);
        let directions = random_block(2, point.len(), 2);
        let step = 1e-6;
        let [ahead, behind] = [step, -step].map(|step| {
            let mut moved = point.clone();
            axpy(&mut moved, step, &directions.column(1));
            [model.forward(&moved).unwrap(), model.goal_values().unwrap()]
        });
        let slopes = |part: usize| -> Vec<f64> {
            ahead[part].iter().zip(&behind[part]).map(|(a, b)| (a - b) / (2.0 * step)).collect()
        };
        let readings = model.forward(&point).unwrap().len();
        let mut images = Block::default();
        model.jacobian(&directions, &mut images).unwrap();
        assert_same_vector(&images.column(1), &slopes(0), 2e-6);

        let transpose = transposed_jacobian(&mut model, readings);
        assert_same((transpose.matrix().transpose() * directions.matrix()).as_ref(), images.matrix(), 1e-10);

        let gradients = model.goal_gradients().unwrap();
        for (goal, slope) in slopes(1).into_iter().enumerate() {
            assert_same_vector(
                &[crate::linalg::dot(gradients.col_as_slice(goal), &directions.column(1))],
                &[slope],
                1e-5,
            );
        }
    }
}

#[test]
fn every_function_and_operator() {
    let forms = "sin(w); cos(w); tan(w/4); tanh(w); exp(-w); log(2 + w); log10(2 + w); sqrt(2 + w); abs(w - 0.2); \
                 erf(w); w*step(x - 0.5); min(w, x, 0.3); max(w, y); atan2(w, 1 + m^2); 1/(2 + w); w^3; \
                 (2 + w)^1.7; 2^w; (2 + w)^m; sqrt(dx(u)^2 + dy(u)^2) + m; dx(m)*dy(y*u^2)";
    for form in forms.split(';') {
        let text = format!(
            "mesh.cells = [3, 3]
            model.let = {{ w = 'u + m + a', f = '{form}' }}
            model.read = {{ u = 'u', f = 'f' }}
            model.state.u = {{ conductivity = 3, source = '1 + a + f/3', boundary = [{{ on = 'left', value = 0 }}] }}
            goal = [{{ name = 'g', value = 'f' }}]"
        );
        check(&text, "a m");
    }
}

#[test]
fn every_term_of_a_state_in_time() {
    for (cells, degree, stabilization, scheme) in
        [("[3, 4]", 1, "none", "euler"), ("[3, 3]", 2, "supg", "sdirk2"), ("[2, 2, 2]", 2, "supg", "euler")]
    {
        let third = |text: &'static str| if cells.len() > 6 { text } else { "" };
        let text = format!(
            "mesh.cells = {cells}
            model.scheme = '{scheme}'
            model.times = [0.1, 0.2, 0.5, 0.6]
            model.observe_at = [0.5, 0, 0.2]
            model.read = {{ u = 'u', slope = 'dy(u)*exp(n)', rate = 'dt(u)', fall = 'initial(u)^2 - u*t' }}
            model.let.pump = {{ times = [0.1, 0.3], values = ['1 + b', -2] }}
            model.state.u.degree = {degree}
            model.state.u.stabilization = '{stabilization}'
            model.state.u.storage = 'exp(a)*(1 + u^2/9)'
            model.state.u.velocity = ['2 + n', 'u - x'{}]
            model.state.u.reaction = 'exp(m*t)'
            model.state.u.conductivity = ['exp(m)*(1 + u^2)', 0.5{}]
            model.state.u.source = 'n*sin(3*t + x)'
            model.state.u.initial = 'm + a*x'
            model.state.u.points = [{{ at = [0.4, 0.6{}], rate = 'pump*exp(n)' }}]
            model.state.u.boundary = [
              {{ on = 'left', value = 'b + m*t + nx' }},
              {{ on = 'top', flux = 'n*ny - u^3/5' }},
              {{ on = ['right', 'bottom'], exchange = 'exp(b)', value = 'm' }},
            ]
            goal = [
              {{ name = 'outflow', value = 'exp(m)*dx(u)*nx', over = 'left', time = 0.2 }},
              {{ name = 'mean', value = 'u*initial(u) + a', average = true }},
              {{ name = 'start', value = 'u', at = [0.5, 0.5{2}], time = 0 }},
            ]",
            third(", 'm'"),
            third(", '1 + z'"),
            third(", 0.3"),
        );
        check(&text, "a b m n");
    }
}

#[test]
fn coupled_states_of_mixed_degrees_in_scenarios() {
    let text = "mesh.cells = [3, 3]
        model.final_time = 1
        model.steps = 3
        model.observe_at = [1, 0]
        model.read = { u = 'u', v = 'v*h', w = 'w' }
        model.let = { k = 1, load = 'k*m' }
        model.state.w = { degree = 1, reaction = 1, source = 'dt(u^2) + dt(dx(v)) + initial(u)' }
        model.state.u.storage = 1
        model.state.u.flux = ['k*dx(u) + 0.2*dy(v)', 'dy(u) + v*dy(h)']
        model.state.u.initial = 'a + y'
        model.state.v.degree = 1
        model.state.v.conductivity = [['exp(m)', 0.2], [0.1, 1]]
        model.state.v.source = 'load - u*v'
        model.state.v.boundary = [{ on = 'top', value = 'a' }]
        model.state.h.conductivity = 'exp(m)*h'
        model.state.h.guess = 2
        model.state.h.boundary = [{ on = 'top', value = 2 }, { on = 'bottom', value = '3 + a' }]
        goal = [{ name = 'later', value = 'u + w', time = 2 }]
        scenario = [{ name = 'one' }, { name = 'two', let = { k = '2 + a' } }]";
    for scheme in ["euler", "sdirk2"] {
        check(&format!("model.scheme = '{scheme}'\n{text}"), "a m");
    }
}

#[test]
fn inertia_with_its_initial_rate_and_a_peak() {
    let text = "mesh.cells = [3, 2]
        model.times = [0.1, 0.2, 0.5, 0.6]
        model.observe_at = [0.6, 0, 0.1]
        model.read = { u = 'u', rate = 'dt(u^2)', acceleration = 'dt(exp(n)*dt(u) + v)', v = 'dt(dt(v))' }
        model.state.u = { inertia = 'exp(m)*(1 + u^2)', storage = 'exp(a)', conductivity = 'exp(n)', initial = 'm + x', \
          initial_rate = 'n + a^2*y', boundary = [{ on = 'left', flux = '-dt(u)*exp(a)' }, { on = 'top', value = 'a*t' }] }
        model.state.v = { degree = 1, inertia = 1, reaction = 30, source = 'dt(dt(u))', initial_rate = '9 + b' }
        goal = [{ name = 'peak', value = 'v', at = [0.3, 0.4], time = 'peak' }]";
    for scheme in ["euler", "sdirk2"] {
        check(&format!("model.scheme = '{scheme}'\n{text}"), "a b m n");
    }
}

#[test]
fn a_state_carried_by_the_flow() {
    check(
        "mesh.cells = [4, 4]
        model.flow = { reynolds = 20, boundary = [{ on = 'top', value = ['4*x*(1 - x)', 0] }] }
        model.state.c = { conductivity = '0.01*exp(a)', velocity = 'flow', reaction = 1, source = '1 + m', stabilization = 'supg' }",
        "a m",
    );
}
