<?xml version="1.0" encoding="UTF-8"?>
<!-- A magnetic metal with two atoms in the cell, at a lattice constant near the LDA's. -->
<fleurInput fleurInputVersion="0.38">
  <comment>hcp Co, ferromagnetic</comment>
  <calculationSetup>
    <cutoffs Kmax="4.0" Gmax="15.0"/>
    <scfLoop itmax="100" imix="Anderson" alpha="0.05"/>
    <coreElectrons ctail="F"/>
    <xcFunctional name="vwn"/>
    <magnetism jspins="2"/>
  </calculationSetup>
  <cell>
    <bzIntegration valenceElectrons="34" mode="hist" fermiSmearingEnergy="0.005">
      <kPointListSelection listName="k-mesh"/>
      <kPointLists>
        <kPointList name="k-mesh" type="mesh" nx="12" ny="12" nz="6"/>
      </kPointLists>
    </bzIntegration>
    <!-- The scale is the lattice constant a, in bohr. -->
    <bulkLattice scale="4.6">
      <bravaisMatrix>
        <row-1>0.5 -sqrt(3)/2 0.0</row-1>
        <row-2>0.5 sqrt(3)/2 0.0</row-2>
        <row-3>0.0 0.0 1.62</row-3>
      </bravaisMatrix>
    </bulkLattice>
  </cell>
  <atomSpecies>
    <species name="Co" element="Co" atomicNumber="27">
      <mtSphere radius="2.2" gridPoints="981" logIncrement="0.012"/>
      <atomicCutoffs lmax="9" lnonsphr="7"/>
      <electronConfig>
        <coreConfig>[Ne]</coreConfig>
        <valenceConfig>(3s1/2) (3p1/2) (3p3/2) (4s1/2) (3d3/2) (3d5/2)</valenceConfig>
        <stateOccupation state="(3d3/2)" spinUp="1.7" spinDown="1.1"/>
        <stateOccupation state="(3d5/2)" spinUp="2.6" spinDown="1.6"/>
      </electronConfig>
      <energyParameters s="4" p="4" d="3" f="4"/>
      <lo type="SCLO" l="0" n="3"/>
      <lo type="SCLO" l="1" n="3"/>
    </species>
  </atomSpecies>
  <atomGroups>
    <atomGroup species="Co">
      <relPos>1/3 2/3 1/4</relPos>
      <relPos>2/3 1/3 3/4</relPos>
    </atomGroup>
  </atomGroups>
  <output>
    <juPhon l_dfpt="T">
      <qVectors>
        <q>0 0 0</q> <!-- Gamma -->
        <q>1/12 1/12 0</q>
        <q>2/12 2/12 0</q>
        <q>3/12 3/12 0</q>
        <q>4/12 4/12 0</q> <!-- K -->
        <q>5/12 2/12 0</q>
        <q>6/12 0 0</q> <!-- M -->
        <q>4/12 0 0</q>
        <q>2/12 0 0</q>
        <q>0 0 0</q> <!-- Gamma -->
        <q>0 0 2/12</q>
        <q>0 0 4/12</q>
        <q>0 0 6/12</q> <!-- A -->
      </qVectors>
    </juPhon>
  </output>
</fleurInput>
